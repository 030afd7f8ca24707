import sys

from tocpur_ros.main import main

sys.exit(main())
