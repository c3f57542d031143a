"""Files and messages: anchors, tables, bags, field paths and pose files."""
