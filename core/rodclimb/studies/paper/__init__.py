"""The studies of Cach, Farrell, Málek and Tůma."""
