"""The problems on which bopt meets the specialist of each kind."""
