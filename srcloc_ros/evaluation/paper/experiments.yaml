# The set-ups and figures of Oğuz-Ekim, Gomes, Xavier, Stošić and Oliveira, arXiv:1111.6755,
# section V. `published` holds RMSEs in metres, one per level of noise.

tight:
  title: Tight runs in 2D
  dimension: 2
  runs: 1000
  levels: [0.001, 0.01, 0.1, 1.0]
  published:
    sdr: [0.0045, 0.0162, 0.1503, 1.6070]
    slcp: [0.0020, 0.0112, 0.1207, 1.2169]
  published_tight:
    sdr: {runs: [490, 444, 478, 538], rmse: [0.0014, 0.0107, 0.0960, 1.1885]}
    slcp: {runs: [921, 815, 527, 526], rmse: [0.0015, 0.0108, 0.0959, 1.1885]}

search:
  title: Three anchors, factorized by eigenvector or by search
  dimension: 2
  anchors: 3
  runs: 1000
  levels: [0.001, 0.01, 0.1, 1.0]
  published: {slcp: null, slcp_search: null}
  published_gain: under 1 %

gaussian_2d:
  title: Gaussian noise in 2D
  dimension: 2
  levels: [0.001, 0.01, 0.1, 1.0]
  published:
    sr_ls: [0.0032, 0.0138, 0.1406, 1.4947]
    slcp: [0.0023, 0.0109, 0.1037, 1.3249]
    sl_l1_complex: [0.0014, 0.0136, 0.1118, 1.4536]
    slnn: [0.0023, 0.0113, 0.1097, 1.3580]
    sl_l1_ad: [0.0057, 0.0133, 0.1249, 1.4593]

gaussian_3d:
  title: Gaussian noise in 3D
  dimension: 3
  levels: [0.001, 0.01, 0.1, 1.0]
  published:
    sr_ls: [0.0040, 0.0295, 0.2612, 3.3279]
    slnn: [0.0036, 0.0274, 0.2290, 2.7431]
    sl_l1_ad: [0.0038, 0.0285, 0.2376, 2.9492]
    sl_l1_md: [0.0038, 0.0290, 0.2401, 2.8748]
    sl_l1_sd: [0.0040, 0.0292, 0.2390, 2.8801]

laplacian_2d:
  title: Laplacian noise in 2D
  dimension: 2
  noise: laplacian
  levels: [0.2, 0.4, 0.8]
  published:
    sr_ls: [1.1398, 1.9031, 3.1543]
    slcp: [1.0839, 1.8585, 3.1143]
    sl_l1_complex: [0.9240, 1.4546, 3.0344]
    slnn: [1.0770, 1.8908, 3.0812]
    sl_l1_ad: [1.0687, 1.7996, 3.0798]

laplacian_3d:
  title: Laplacian noise in 3D
  dimension: 3
  noise: laplacian
  levels: [0.25, 0.5, 0.75]
  published:
    sr_ls: [1.3619, 2.6514, 3.5968]
    slnn: [1.3577, 2.5719, 3.5070]
    sl_l1_ad: [1.2113, 2.3236, 3.1265]
    sl_l1_md: [1.2097, 2.4704, 3.2173]
    sl_l1_sd: [1.1776, 2.3651, 3.1987]

selective_2d:
  title: One outlier in 2D
  dimension: 2
  noise: selective
  levels: [0.5, 1.0, 1.5]
  published:
    sr_ls: [0.2983, 0.4662, 1.2419]
    slcp: [0.2448, 0.4561, 1.1640]
    sl_l1_complex: [0.1849, 0.2508, 1.0542]
    slnn: [0.2556, 0.4516, 1.2389]
    sl_l1_ad: [0.2337, 0.3714, 1.2157]

selective_3d:
  title: One outlier in 3D
  dimension: 3
  noise: selective
  levels: [0.3, 0.6, 0.9]
  published:
    sr_ls: [0.3930, 0.9756, 1.5934]
    slnn: [0.3237, 0.9154, 1.5502]
    sl_l1_ad: [0.3033, 0.8786, 1.2755]
    sl_l1_md: [0.3035, 0.9084, 1.2857]
    sl_l1_sd: [0.3033, 0.9001, 1.3022]
