"""What a team would otherwise deploy: the published pipeline in scikit-learn, behind Seldon MLServer."""
