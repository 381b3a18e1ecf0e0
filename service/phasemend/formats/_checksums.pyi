def crc24q(data: bytes, /) -> int:
    """Zero for data that ends in its own CRC."""

def fletcher8(data: bytes, /) -> int:
    """UBX's CK_A in the high byte and CK_B in the low one."""
