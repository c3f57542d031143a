<launch>
  <arg name="anchors" default="" description="Anchor file. Required here or in params_file"/>
  <arg name="algorithm" default="" description="slnn, sl_l1_ad, ... Unset: as params_file says"/>
  <arg name="params_file" default="$(find-pkg-share srcloc_ros)/config/localizer.yaml"
       description="Parameter file"/>
  <arg name="namespace" default="" description="Namespace of the node and its topics"/>
  <arg name="use_sim_time" default="" description="true to follow /clock. Unset: as params_file says"/>
  <arg name="tf_topic" default="/tf" description="In place of /tf: tf for the namespace's own"/>
  <arg name="respawn" default="false" description="true to start the node again if it ends"/>
  <arg name="played" default="" description="true if the ranges come from srcloc play"/>

  <node pkg="srcloc_ros" exec="localizer" name="localizer" namespace="$(var namespace)" output="screen"
        respawn="$(var respawn)" respawn_delay="2.0">
    <param from="$(var params_file)"/>
    <remap from="/tf" to="$(var tf_topic)"/>
    <remap from="/tf_static" to="$(var tf_topic)_static"/>
    <!-- Launch passes over a file that it cannot find, so the node checks that it is there. -->
    <param name="launch.params_file" value="$(var params_file)" type="str"/>
    <!-- The node lets each of these override the file, unless it is empty. -->
    <param name="launch.anchors" value="$(var anchors)"/>
    <param name="launch.algorithm" value="$(var algorithm)"/>
    <param name="launch.use_sim_time" value="$(var use_sim_time)"/>
    <param name="launch.played" value="$(var played)"/>
  </node>
</launch>
