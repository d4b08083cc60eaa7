class AutoDecoder: pass
