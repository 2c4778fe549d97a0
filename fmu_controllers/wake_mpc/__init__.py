"""What the centralized and the distributed MPC share: the prediction model, its problem and the exact solver."""
