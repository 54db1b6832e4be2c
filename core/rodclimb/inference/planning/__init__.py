"""The speeds that a rig allows, what a climb at each would tell, and the best choice of them."""
