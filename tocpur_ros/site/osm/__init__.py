"""Makes a site from an OpenStreetMap extract."""
