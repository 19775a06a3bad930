"""Orders a column of dates or times. `ranks` is the way in."""
