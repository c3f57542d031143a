<launch>
  <!-- A recording through the live node. Takes the other arguments of localizer.launch.xml. -->
  <arg name="input" description="A ROS 1 or ROS 2 bag, or a table of ranges"/>
  <arg name="rate" default="1.0" description="Times real time"/>

  <include file="$(find-pkg-share srcloc_ros)/launch/parts/end_together.py"/>
  <include file="$(find-pkg-share srcloc_ros)/launch/localizer.launch.xml">
    <arg name="use_sim_time" value="true"/>
    <arg name="played" value="true"/>
  </include>
  <node pkg="srcloc_ros" exec="srcloc" namespace="$(var namespace)" output="screen"
        args="play $(var input) --rate $(var rate) --wait 300 --anchors=$(var anchors) --config=$(var params_file)"/>
</launch>
