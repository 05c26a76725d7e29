"""From bytes, archives, workbooks and frames to text or grids."""
