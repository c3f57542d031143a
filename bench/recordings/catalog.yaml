# `converter` names a function beside this file, and `settings` are all that any method is told.

bielefeld_trek1000:
  repository: cliansang/positioning-algorithms-for-uwb-matlab
  commit: 2c24c478ae0c317840fec1c29631c15dbe29a630
  files:
    - exp_data/UWB_data_Ranges/output_range_uwb_m1l.txt
    - exp_data/Vicon_mat/m1L.mat
  converter: radio.bielefeld_trek1000
  settings: {dimension: 2, range_sigma: 0.1, tag_height: 0.0}
  credit: C. L. Sang et al., Bielefeld University, WPNC 2019
  licence: MIT

chemnitz_labyrinth:
  repository: TUC-ProAut/libRSF
  commit: 472342e3f3383eb3728292257cd1a33e08b07d28
  files:
    - datasets/Indoor UWB/Data_Indoor_UWB.txt
  converter: radio.chemnitz_labyrinth
  settings: {dimension: 2, range_sigma: 0.1}
  credit: T. Pfeifer, TU Chemnitz, the Labyrinth Dataset; Pfeifer and Protzel, ICRA 2019
  licence: CC BY-SA 4.0

hanyang_outdoor:
  repository: cucudasluv/UWB-dataset
  commit: c12599812e556324eadc763e409ea8f51098dda6
  files:
    - Dynamic_measurements/NLOS/Trajectory_B/Case_3/A3.csv
    - Dynamic_measurements/NLOS/Trajectory_B/Case_3/A5.csv
    - Dynamic_measurements/NLOS/Trajectory_B/Case_3/A9.csv
    - Dynamic_measurements/NLOS/Trajectory_B/Case_3/A12.csv
    - Dynamic_measurements/NLOS/Trajectory_B/Case_3/trajectory.csv
  converter: radio.hanyang_outdoor
  settings: {dimension: 3, range_sigma: 0.1}
  credit: ADIP laboratory, Hanyang University, doi:10.5281/zenodo.15226105
  licence: Apache-2.0

intel_ftm_office5:
  repository: intel/WiFi-Location-Core-PE-and-Measurement-Database
  commit: 9f9bc00fa2016f255c7daaf31d42602abf36000f
  files:
    - FtmPE/data/Office5_80MHz/Office5_80MHz.csv
    - FtmPE/data/Office5_80MHz/Office5_80MHz_RSP_LIST.csv
  converter: radio.intel_ftm_office5
  settings: {dimension: 2, range_sigma: 1.0, tag_height: 1.4}
  credit: Banin, Bar-Shalom, Dvorecki and Amizur, Intel, 2018
  licence: BSD-3-Clause

isas_walk2:
  repository: KIT-ISAS/SFUISE
  commit: 75bf5a32f1a8e5c3046a5bd1a1ddf659fa996f7d
  files:
    - dataset/ISAS-Walk2.bag
  converter: radio.isas_walk2
  settings: {dimension: 3, range_sigma: 0.1}
  credit: Li, Cao and Hanebeck, RA-L 2023
  licence: GPL-3.0

leiria_blocked:
  repository: ipleiria-robotics/indoor_positioning_uwb
  commit: 5dd82ee85b107ab9052739e1e94c0afebb7a8be8
  files:
    - software/dataset/128_nlos_pos2
    - software/anchor_coordinates
  converter: radio.leiria_blocked
  settings: {dimension: 2, range_sigma: 0.1, tag_height: 0.727}
  credit: R. Gomes and H. Costelha, Polytechnic of Leiria
  licence: GPL-3.0

lias_trolley:
  repository: LIAS-CUHKSZ/Efficient-Pose-Estimation-via-UWB-measurements
  commit: cabd39232cb855d3c1160ed16692034f4d41a092
  files:
    - Planar_Dataset/Dynamic/UWB_dynamic_exp_fast.csv
    - Planar_Dataset/Dynamic/motion_capture_dynamic_exp_fast.csv
    - Planar_Dataset/Dynamic/README.md
  converter: radio.lias_trolley
  settings: {dimension: 2, range_sigma: 0.1}
  credit: H. Jiang, W. Wang, Y. Shen, X. Li, X. Ren, B. Mu and J. Wu, ICRA 2023, arXiv:2209.06779
  licence: MIT

lund_crazyflie:
  repository: kalleastrom/LocoPositioningSystemSlam
  commit: 60fd9ea1c5665d6705cea9d26f3d63f4e2d75240
  files:
    - data/data/data7.mat
  converter: radio.lund_crazyflie
  settings: {dimension: 3, range_sigma: 0.1}
  credit: K. Batstone, M. Oskarsson and K. Åström, EUSIPCO 2016
  licence: MIT

miluv_drone:
  repository: decargroup/miluv
  commit: 449df7f7c18410265614b1584a7ef97060680729
  files:
    - range_data.csv
    - config/uwb/anchors.yaml
    - config/uwb/tags.yaml
  converter: radio.miluv_drone
  settings: {dimension: 3, range_sigma: 0.1}
  credit: The DECAR group, McGill University, the MILUV dataset
  licence: MIT

plaza2:
  repository: borglab/gtsam
  commit: 0ffe6c930302ebd297484e65e6e8d467c91d26b0
  files:
    - examples/Data/Plaza2_.mat
  converter: radio.plaza2
  settings: {dimension: 2, range_sigma: 1.0}
  credit: J. Djugash, B. Hamner and S. Roth, CMU, 2009; as shipped with GTSAM
  licence: None stated by its authors

snu_multipath:
  repository: INRoL/inrol_uwb_localization
  commit: 40562b6fee3c72920b6f6972524990612a7f58b9
  files:
    - example/filtering_state_estimation2/parsed_dataset/anchor.txt
    - example/filtering_state_estimation2/parsed_dataset/uwb.txt
    - example/filtering_state_estimation2/parsed_dataset/imu_pose.txt
    - example/config/parameter.yaml
  converter: radio.snu_multipath
  settings: {dimension: 3, range_sigma: 0.1}
  credit: T. Kim, B. Yoon and D. J. Lee, INRoL, 2024
  licence: GPL-3.0

turku_pad:
  repository: TIERS/uwb-relative-localization-dataset
  commit: 5dceab32c4d2b1dc32016a80a5b2406d973cea2d
  files:
    - case_2/inside_responders/ros1/over_parallel_3_2023-03-24-18-18-52.bag
  converter: radio.turku_pad
  settings: {dimension: 3, range_sigma: 0.1, z_min: 0.0}
  credit: TIERS, University of Turku, UWB Relative Localization Dataset
  licence: MIT

wifi_rtt_canteen:
  repository: haiyaoyu/RTT-Indoor-localization-data-set
  commit: 2b19c6c0db0e54f07800802fdf261ea3835ca478
  files:
    - raw_data/Canteen/1/113.csv
    - raw_data/Canteen/AP_idx_Canteen.csv
  converter: radio.wifi_rtt
  settings: {dimension: 2, range_sigma: 1.0}
  credit: haiyaoyu, RTT-Indoor-localization-data-set, 2022
  licence: MIT

wifi_rtt_carpark:
  repository: haiyaoyu/RTT-Indoor-localization-data-set
  commit: 2b19c6c0db0e54f07800802fdf261ea3835ca478
  files:
    - raw_data/CarPark/5/513.csv
    - raw_data/CarPark/AP_idx_CarPark.csv
  converter: radio.wifi_rtt
  settings: {dimension: 2, range_sigma: 1.0}
  credit: haiyaoyu, RTT-Indoor-localization-data-set, 2022
  licence: MIT

florida_tdoa_bay:
  repository: baktoft/yaps
  commit: ed315f92f4cedb79c4aacd5935603beb30276bab
  files:
    - data/ssu1.rda
  converter: sound.florida_tdoa_bay
  settings: {dimension: 2, range_sigma: 2.0, tag_height: -1.0}
  has_differences: true
  credit: J. S. Rehage, Florida International University, in H. Baktoft's R package yaps
  licence: GPL-3.0

lund_tdoa_chirps:
  repository: martinkjlarsson/tdoa-self-calibration
  commit: a3e152293a7b753fbd4f12bda30c0c0c8a62f291
  files:
    - data/data4.mat
  converter: sound.lund_tdoa_chirps
  settings: {dimension: 3, range_sigma: 0.03}
  has_differences: true
  credit: M. Larsson, G. Flood, M. Oskarsson and K. Åström, ICASSP 2021
  licence: MIT
