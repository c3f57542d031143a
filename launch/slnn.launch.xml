<launch>
  <!-- Takes the other arguments of localizer.launch.xml. -->
  <include file="$(find-pkg-share srcloc_ros)/launch/localizer.launch.xml">
    <arg name="algorithm" value="slnn"/>
  </include>
</launch>
