"""How `hindsight` finds the optimum: `newton` takes one step, mostly by `interior`, and `secants` handles kinks."""
