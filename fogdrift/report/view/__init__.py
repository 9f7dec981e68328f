"""The 3-D view of a scene, as HTML: a live one, and still pictures for print and for a page without scripts.

plotly's Mesh3d cannot serve: it picks corners only, has no cutting plane, and knows no quadratic field. So
draw.js paints the pixels itself. That needs no WebGL, and the point that is picked is the one that is seen.
"""
