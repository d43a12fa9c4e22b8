"""The method of Takahashi and Ishii, "Restoration of Images with Missing Parts".

Step 1 carries the edges through the hole: `edges`, `ends`, `pairing`, `linking`. Step 2 fills between them: `bands`,
or `graph` in its place. P1 to P8 in those modules are the paper's names for its stages.
"""

from applications.inpainting.edge_linking.drawing import draw_links
from applications.inpainting.edge_linking.linking import Link
from applications.inpainting.edge_linking.method import edge_linking_model, find_links
from applications.inpainting.edge_linking.method import link_edges as link_edges

__all__ = ["Link", "draw_links", "edge_linking_model", "find_links"]
