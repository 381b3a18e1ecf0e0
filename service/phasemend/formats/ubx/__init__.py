"""u-blox UBX: RXM-RAWX observations and RXM-SFRBX ephemerides."""
