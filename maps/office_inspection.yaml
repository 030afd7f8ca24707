# A night's inspection of the example office. Patrol it with config/fleet_inspection.yaml.
format: 1
name: office_inspection
map: office_map.yaml
depot: base

places:
  base:          {x: 9.0, y: 6.5}

  # North side
  boardroom:     {x: 4.0, y: 11.5, yaw: 3.14, jobs: [photo]}
  office_101:    {x: 6.1, y: 11.3}
  office_102:    {x: 9.0, y: 11.3}
  office_103:    {x: 11.7, y: 11.3}
  kitchen:       {x: 14.0, y: 11.4, must_visit: true, jobs: [photo, smoke], alert_above: {smoke: 40}}
  coffee_bar:    {x: 15.6, y: 11.4}

  # West side, middle and east side
  library:       {x: 1.7, y: 9.0}
  archive:       {x: 1.6, y: 4.0, jobs: [humidity], alert_above: {humidity: 60}, alert_below: {humidity: 35}}
  west_corridor: {x: 4.0, y: 6.5}
  server_room:   {x: 6.1, y: 6.8, yaw: -1.57, must_visit: true, jobs: [photo, temperature], alert_above: {temperature: 27}}
  print_room:    {x: 11.7, y: 6.3}
  east_corridor: {x: 14.0, y: 6.5}
  meeting_room:  {x: 16.4, y: 9.0}
  mail_room:     {x: 16.3, y: 4.0, jobs: [photo]}

  # South side
  lab:           {x: 4.0, y: 1.6, must_visit: true, jobs: [photo]}
  freezer:       {x: 2.4, y: 1.6, jobs: [temperature], alert_above: {temperature: -15}, alert_below: {temperature: -25}}
  store:         {x: 6.1, y: 1.6}
  reception:     {x: 9.0, y: 1.6, every: 30min, jobs: [photo]}
  waiting_area:  {x: 11.7, y: 1.6}
  lounge:        {x: 14.0, y: 1.6}

  # Junctions in front of the doors: passed, never served
  north_1:       {x: 4.0, y: 9.0, serve: false}
  north_2:       {x: 6.1, y: 9.0, serve: false}
  north_3:       {x: 9.0, y: 9.0, serve: false}
  north_4:       {x: 11.7, y: 9.0, serve: false}
  north_5:       {x: 14.0, y: 9.0, serve: false}
  south_1:       {x: 4.0, y: 4.0, serve: false}
  south_2:       {x: 6.1, y: 4.0, serve: false}
  south_3:       {x: 9.0, y: 4.0, serve: false}
  south_4:       {x: 11.7, y: 4.0, serve: false}
  south_5:       {x: 14.0, y: 4.0, serve: false}

edges:
  # The ring, and the way across it
  - [north_1, north_2]
  - [north_2, north_3]
  - [north_3, north_4]
  - [north_4, north_5]
  - [north_5, east_corridor]
  - [east_corridor, south_5]
  - [south_5, south_4]
  - [south_4, south_3]
  - [south_3, south_2]
  - [south_2, south_1]
  - [south_1, west_corridor]
  - [west_corridor, north_1]
  - [base, north_3]
  - [base, south_3]

  # Doors
  - [north_1, library]
  - [north_1, boardroom]
  - [north_2, office_101]
  - [north_2, server_room]
  - [north_3, office_102]
  - [north_4, office_103]
  - [north_5, kitchen]
  - [north_5, meeting_room]
  - [south_1, archive]
  - [south_1, lab]
  - [south_2, store]
  - [south_3, reception]
  - [south_4, waiting_area]
  - [south_4, print_room]
  - [south_5, lounge]
  - [south_5, mail_room]

  # Within rooms
  - [kitchen, coffee_bar]
  - [lab, freezer]
  - [reception, waiting_area]
