"""How the data are rearranged under the null: by permutation or by rotation."""
