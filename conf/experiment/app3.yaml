# @package _global_
# Figure App-3: von Neumann neighbourhoods.
figure: app3
treatment: [inherited, random]
neighborhood: von_neumann
