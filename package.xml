<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>tocpur_ros</name>
  <version>0.1.0</version>
  <description>Patrols for ROS 2 robot fleets that learn where the need is.</description>
  <maintainer email="maintainers@users.noreply.tocpurros.example">The tocpur_ros maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>action_msgs</exec_depend>
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>launch_xml</exec_depend>
  <exec_depend>lifecycle_msgs</exec_depend>
  <exec_depend>nav2_msgs</exec_depend>
  <exec_depend>nav2_simple_commander</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>tf2_py</exec_depend>
  <exec_depend>unique_identifier_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <!-- The simulators and rviz. With TOCPUR_ROLE=robot, rosdep leaves them out. -->
  <exec_depend condition="$TOCPUR_ROLE != robot">nav2_amcl</exec_depend>
  <exec_depend condition="$TOCPUR_ROLE != robot">nav2_behaviors</exec_depend>
  <exec_depend condition="$TOCPUR_ROLE != robot">nav2_bt_navigator</exec_depend>
  <exec_depend condition="$TOCPUR_ROLE != robot">nav2_controller</exec_depend>
  <exec_depend condition="$TOCPUR_ROLE != robot">nav2_lifecycle_manager</exec_depend>
  <exec_depend condition="$TOCPUR_ROLE != robot">nav2_map_server</exec_depend>
  <exec_depend condition="$TOCPUR_ROLE != robot">nav2_navfn_planner</exec_depend>
  <exec_depend condition="$TOCPUR_ROLE != robot">nav2_planner</exec_depend>
  <exec_depend condition="$TOCPUR_ROLE != robot">nav2_regulated_pure_pursuit_controller</exec_depend>
  <exec_depend condition="$TOCPUR_ROLE != robot">robot_state_publisher</exec_depend>
  <exec_depend condition="$TOCPUR_ROLE != robot">rviz2</exec_depend>
  <exec_depend condition="$TOCPUR_ROLE != robot">tf2_ros</exec_depend>
  <exec_depend condition="$TOCPUR_ROLE != robot">xacro</exec_depend>
  <!-- Humble has neither of Nav2's simulators, and so no use for Gazebo. -->
  <exec_depend condition="$TOCPUR_ROLE != robot and $ROS_DISTRO != humble">nav2_loopback_sim</exec_depend>
  <exec_depend condition="$TOCPUR_ROLE != robot and $ROS_DISTRO != humble">opennav_docking</exec_depend>
  <exec_depend condition="$TOCPUR_ROLE != robot and $ROS_DISTRO != humble">nav2_minimal_tb3_sim</exec_depend>
  <exec_depend condition="$TOCPUR_ROLE != robot and $ROS_DISTRO != humble">ros_gz_bridge</exec_depend>
  <exec_depend condition="$TOCPUR_ROLE != robot and $ROS_DISTRO != humble">ros_gz_sim</exec_depend>
  <!-- Open-RMF and robot_localization are left out: only some sites need them, and are told so. -->

  <!-- OR-Tools, numba, cattrs and osmium 4 have no rosdep key; see docs/install.md. -->
  <exec_depend>python3-bs4</exec_depend>
  <exec_depend>python3-dateutil</exec_depend>
  <exec_depend>python3-jinja2</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-networkx</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-rich</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-skimage</exec_depend>
  <exec_depend>python3-tornado</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <test_depend>launch_testing</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pyproj</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>sros2</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
