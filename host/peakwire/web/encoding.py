"""JSON for the page."""

import msgspec

to_json = msgspec.json.Encoder(enc_hook=lambda value: value.tolist()).encode
"""Takes numpy's numbers too. One that is not finite becomes null."""
