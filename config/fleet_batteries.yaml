# The example's three robots, with batteries that they charge themselves.
# dock: the robot's pose when docked. It drives in forwards, from 0.7 m before that.
# range: metres from full to empty. A simulated robot drains by it; a real one learns its own.
format: 1
robots:
  robot1:
    budget: 33
    dock: {x: 7.6, y: 7.4, yaw: 3.1416}
    charger: nav2
    battery: {empty: 0.28, low: 0.45, charged: 0.9, range: 1200, charge_time: 1h}
  robot2:
    budget: 33
    dock: {x: 7.6, y: 6.5, yaw: 3.1416}
    charger: nav2
    battery: {empty: 0.28, low: 0.45, charged: 0.9, range: 1200, charge_time: 1h}
  robot3:
    budget: 33
    dock: {x: 7.6, y: 5.6, yaw: 3.1416}
    charger: nav2
    battery: {empty: 0.28, low: 0.45, charged: 0.9, range: 1200, charge_time: 1h}
