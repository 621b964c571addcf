"""From sightings to tracks: association, filtering, birth and death."""
