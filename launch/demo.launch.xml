<launch>
  <!-- A simulated robot among the anchors. Takes the other arguments of localizer.launch.xml. -->
  <arg name="anchors" default="$(find-pkg-share srcloc_ros)/config/anchors.csv" description="Anchor file"/>
  <arg name="rviz" default="false" description="true to open RViz"/>
  <arg name="namespace" default="" description="Namespace of the node and its topics"/>

  <!-- First, so that where RViz is missing the launch ends before anything else has started. -->
  <node pkg="rviz2" exec="rviz2" namespace="$(var namespace)" if="$(var rviz)"
        args="-d $(find-pkg-share srcloc_ros)/config/localizer.rviz">
    <param name="use_sim_time" value="true"/>
  </node>
  <include file="$(find-pkg-share srcloc_ros)/launch/parts/end_together.py"/>
  <include file="$(find-pkg-share srcloc_ros)/launch/localizer.launch.xml">
    <arg name="anchors" value="$(var anchors)"/>
    <arg name="use_sim_time" value="true"/>
    <arg name="played" value="true"/>
  </include>
  <node pkg="srcloc_ros" exec="srcloc" namespace="$(var namespace)" output="screen"
        args="play --simulate --wait 300 --anchors=$(var anchors)"/>
</launch>
