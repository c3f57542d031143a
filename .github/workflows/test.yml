name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
          cache: pip
          cache-dependency-path: setup.py
      - uses: actions/cache@v4
        with:
          path: recordings
          key: recordings-${{ hashFiles('bench/recordings/*') }}
      - run: make recordings
      - run: .ci/run

  ros:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        distribution: [humble, jazzy]
    container: ros:${{ matrix.distribution }}-ros-base
    defaults:
      run:
        shell: bash
    env:
      ROS_AUTOMATIC_DISCOVERY_RANGE: LOCALHOST
      ROS_LOCALHOST_ONLY: "1"
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/srcloc_ros
      - name: Install
        run: |
          # shellcheck source=/dev/null
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          apt-get update
          rosdep update --rosdistro "$ROS_DISTRO"
          DEBIAN_FRONTEND=noninteractive rosdep install --from-paths src --ignore-src -y
          src/srcloc_ros/install.sh
      - name: colcon test
        run: |
          source install/setup.bash
          colcon test --packages-select srcloc_ros --return-code-on-test-failure --event-handlers console_direct+
      - name: The demo gives a pose under ros2 launch, and ends by itself
        run: |
          source install/setup.bash
          timeout 300 ros2 launch srcloc_ros demo.launch.xml &
          launch=$!
          timeout 120 ros2 topic echo --once /pose geometry_msgs/msg/PoseWithCovarianceStamped
          wait "$launch"
