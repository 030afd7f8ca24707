# Three robots for maps/office_inspection.yaml. Only robot1 has a thermometer.
# Each job is `simulated`. On a real robot, write for example `photo: {camera: camera/image_raw}`
# and `temperature: {topic: thermal, field: temperature}`.
format: 1
summary: "06:15"
robots:
  robot1:
    budget: 60
    dock: {x: 7.8, y: 7.4, yaw: 0.0}
    service: visit
    jobs: {photo: simulated, temperature: simulated}
  robot2:
    budget: 60
    dock: {x: 7.8, y: 6.5, yaw: 0.0}
    service: visit
    jobs: {photo: simulated, smoke: simulated, humidity: simulated}
  robot3:
    budget: 60
    dock: {x: 7.8, y: 5.6, yaw: 0.0}
    service: visit
    jobs: {photo: simulated, smoke: simulated, humidity: simulated}
