# An example with two floors, a door on each, and a lift. It has no maps, so it is for the built-in
# simulator. Each floor has its own coordinates.
format: 1
name: two_floors
depot: lobby
floors: {ground: null, first: null}
places:
  lobby: {x: 0, y: 0, floor: ground}
  reception: {x: 0, y: 5, floor: ground}
  canteen: {x: -7, y: 5, floor: ground}
  store: {x: -7, y: 0, floor: ground}
  hall: {x: 6, y: 0, floor: ground, serve: false}
  car_ground: {x: 9, y: 0, yaw: 3.14, floor: ground, serve: false}
  car_first: {x: 10, y: 8, yaw: -1.57, floor: first, serve: false}
  landing: {x: 10, y: 5, floor: first, serve: false}
  office: {x: 4, y: 5, floor: first}
  meeting: {x: 4, y: 0, floor: first}
  kitchen: {x: 10, y: 0, floor: first}
  lab: {x: 0, y: 5, floor: first}
edges:
  - [lobby, reception]
  - [reception, canteen]
  - {from: canteen, to: store, door: store_door}
  - [lobby, hall]
  - [reception, hall]
  - [hall, car_ground]
  - [car_first, landing]
  - [landing, office]
  - [office, meeting]
  - [meeting, kitchen]
  - [kitchen, landing]
  - {from: office, to: lab, door: lab_door}
doors:
  lab_door: {time: 8}
lifts:
  main: {stops: [car_ground, car_first], time: 40}
