"""Reading SCADA: files of any size, joined into one record of a farm."""
