"""The strong relaxation: a dynamic programme for each link, tied together by prices."""
