"""Each track's sound, by MVDR. Imported only when it is asked for."""
