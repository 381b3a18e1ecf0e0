"""Message 1033, which names the receiver."""

from phasemend.formats.items import Station


def decode_station(payload: bytes) -> Station | None:
    """None if the message is cut short or names no receiver."""
    texts = []
    at = 3
    # Antenna, its serial, receiver type, firmware and serial. The antenna's setup ID follows the first.
    for gap in (1, 0, 0, 0, 0):
        if at >= len(payload) or (end := at + 1 + payload[at]) > len(payload):
            return None
        texts.append(payload[at + 1 : end].decode("latin-1"))
        at = end + gap
    name = "".join(letter if letter.isprintable() else " " for letter in f"{texts[2]} {texts[4]}")
    return Station(" ".join(name.split())) if name.strip() else None
