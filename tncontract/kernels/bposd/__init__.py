"""Min-sum BP with ordered-statistics decoding (OSD)."""
