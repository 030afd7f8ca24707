# Nav2 for each simulated TurtleBot3 (sim:=loopback and sim:=gazebo), light enough for a small
# computer to run several. The launch adds the map, the dock, the speed and the clock, and moves
# /scan, /odom, /map and /tf into the robot's namespace.

/**/amcl:
  ros__parameters:
    base_frame_id: base_footprint
    set_initial_pose: true
    # Simulated odometry is good; the stock noise lets the estimate wander along corridors.
    alpha1: 0.05
    alpha2: 0.05
    alpha3: 0.05
    alpha4: 0.05
    min_particles: 300
    max_particles: 1000
    max_beams: 90
    sigma_hit: 0.1
    z_hit: 0.8
    z_rand: 0.2
    update_min_d: 0.15

/**/bt_navigator:
  ros__parameters:
    navigators: [navigate_to_pose]
    navigate_to_pose:
      plugin: nav2_bt_navigator::NavigateToPoseNavigator
    bt_loop_duration: 50
    # In milliseconds. The stock 20 and 1000 abort goals and start-ups on a busy computer.
    default_server_timeout: 2000
    wait_for_service_timeout: 30000
    transform_tolerance: 1.5

/**/controller_server:
  ros__parameters:
    controller_frequency: 10.0
    costmap_update_timeout: 2.0
    failure_tolerance: 1.0
    progress_checker_plugins: [progress_checker]
    goal_checker_plugins: [general_goal_checker]
    controller_plugins: [FollowPath]
    progress_checker:
      plugin: nav2_controller::SimpleProgressChecker
      required_movement_radius: 0.2
      movement_time_allowance: 15.0
    general_goal_checker:
      plugin: nav2_controller::SimpleGoalChecker
      xy_goal_tolerance: 0.15
      yaw_goal_tolerance: 0.25
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      lookahead_dist: 0.25  # with more, it cuts the corners of a gap of 0.6 m and sticks there
      approach_velocity_scaling_dist: 0.4
      min_approach_linear_velocity: 0.1
      regulated_linear_scaling_min_speed: 0.15
      use_cost_regulated_linear_velocity_scaling: false
      rotate_to_heading_min_angle: 1.35  # so that it rounds a corner and does not stop to turn
      rotate_to_heading_angular_vel: 1.2
      max_angular_accel: 6.0
      max_allowed_time_to_collision_up_to_carrot: 0.7
      transform_tolerance: 1.5

/**/local_costmap:
  ros__parameters:
    global_frame: odom
    rolling_window: true
    width: 3
    height: 3
    resolution: 0.05
    robot_radius: 0.15  # ROBOTIS's figure for a waffle
    update_frequency: 4.0
    publish_frequency: 1.0
    transform_tolerance: 1.5
    initial_transform_timeout: 600.0
    plugins: [obstacle_layer, inflation_layer]
    obstacle_layer:
      plugin: nav2_costmap_2d::ObstacleLayer
      observation_sources: scan
      scan: {topic: /scan, data_type: LaserScan, clearing: true, inf_is_valid: true, max_obstacle_height: 2.0}
    inflation_layer:
      plugin: nav2_costmap_2d::InflationLayer
      inflation_radius: 0.3

/**/global_costmap:
  ros__parameters:
    global_frame: map
    robot_radius: 0.17
    track_unknown_space: true
    update_frequency: 2.0
    publish_frequency: 0.2
    transform_tolerance: 1.5
    initial_transform_timeout: 600.0
    plugins: [static_layer, obstacle_layer, inflation_layer]
    static_layer:
      plugin: nav2_costmap_2d::StaticLayer
      map_topic: /map
    obstacle_layer:
      plugin: nav2_costmap_2d::ObstacleLayer
      observation_sources: scan
      scan: {topic: /scan, data_type: LaserScan, clearing: true, inf_is_valid: true, max_obstacle_height: 2.0}
    inflation_layer:
      plugin: nav2_costmap_2d::InflationLayer
      inflation_radius: 0.7
      cost_scaling_factor: 5.0

/**/planner_server:
  ros__parameters:
    expected_planner_frequency: 1.0
    costmap_update_timeout: 3.0
    planner_plugins: [GridBased]
    GridBased:
      plugin: nav2_navfn_planner::NavfnPlanner
      tolerance: 0.5
      allow_unknown: false

/**/behavior_server:
  ros__parameters:
    transform_tolerance: 1.5
    behavior_plugins: [spin, backup, wait]
    spin: {plugin: "nav2_behaviors::Spin"}
    backup: {plugin: "nav2_behaviors::BackUp"}
    wait: {plugin: "nav2_behaviors::Wait"}

# For robots with a charger. There is no camera and no current, so the dock is just a pose.
/**/docking_server:
  ros__parameters:
    controller_frequency: 20.0
    dock_plugins: [dock]
    dock:
      plugin: opennav_docking::SimpleChargingDock
      use_external_detection_pose: false
      use_battery_status: false
      use_stall_detection: false
      docking_threshold: 0.08
    undock_linear_tolerance: 0.08
    undock_angular_tolerance: 0.2
    controller:
      v_linear_min: 0.15
      v_linear_max: 0.15
      transform_tolerance: 1.5

# Its scan could show only the map, so it is kept empty and cheap.
/**/loopback_simulator:
  ros__parameters:
    autostart_node: true  # it is a lifecycle node from Lyrical on
    enable_stamped_cmd_vel: false
    base_frame_id: base_link
    scan_frame_id: base_link
    update_duration: 0.05
    scan_publish_dur: 1.0
    scan_angle_increment: 0.5
    scan_range_max: 3.5
