"""The compiled min-sum BP and ordered-statistics decoding (OSD)."""
