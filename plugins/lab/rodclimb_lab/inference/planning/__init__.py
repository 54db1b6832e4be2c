"""The speeds that a rig allows, the information in a climb at each, and the best choice of them."""
