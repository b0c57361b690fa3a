"""From bytes to text, JSON, XML, graphs and SNDlib's syntax, within the limits."""
