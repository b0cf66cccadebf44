"""The fast kernels. They follow the law of `jaxtags.step` with other random numbers.

`advance.fast_kernel` picks one. Those for rows give the bits of those for single lanes.

    Updating                  Single lanes            Rows of lanes with one key
    synchronous, torus        on_torus.synchronous    sheets
    synchronous, network      on_network              on_network
    asynchronous              asynchronous            event_rows
    the same, torus on a GPU  on_torus.patches
    ecological                life_cycle              life_cycle
    a user's model            own_kernels             own_kernels
"""
