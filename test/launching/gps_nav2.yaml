# Changes to config/nav2_sim.yaml, for a fast robot in an open field.
/**/controller_server:
  ros__parameters:
    general_goal_checker: {xy_goal_tolerance: 0.5, yaw_goal_tolerance: 0.5}
    FollowPath:
      desired_linear_vel: 3.0
      lookahead_dist: 3.0
      approach_velocity_scaling_dist: 3.0
      min_approach_linear_velocity: 0.3
      rotate_to_heading_min_angle: 0.8
      use_collision_detection: false
/**/local_costmap:
  ros__parameters: {width: 12, height: 12, resolution: 0.25, plugins: [inflation_layer]}
/**/global_costmap:
  ros__parameters:
    rolling_window: true
    width: 50
    height: 50
    resolution: 0.25
    track_unknown_space: false
    plugins: [inflation_layer]
