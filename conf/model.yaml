# Written by `make settings` from jaxtags/settings/model_settings.py.
treatment: random       # tags are random, or inherited from the parent
n: 50                   # side of the torus, 2r+1 to 40,000
r: 1                    # range of the neighbourhood, 1 to 50
neighborhood: moore     # moore, von_neumann or hexagonal: 8, 4 or 6 neighbours at r=1
num_tags: 2             # the paper's T, 1 to 256
b: 4.2                  # benefit to whoever is helped
c: 1                    # cost to whoever helps
beta: 1                 # strength of selection, 0 to inf
mu: 0.03                # mutation probability of strategies, and of inherited tags
mu_tag: null            # mutation probability of inherited tags, if it differs from mu
strategies: [defector,heterophile,homophile,cooperator] # those that exist, at the start and among mutants
initial: uniform        # uniform, one strategy, empty, or weights such as {defector:1,cooperator:9}
game: donation          # donation, from b and c; or matrix, from the next four
reward: null            # payoff when both cooperate
sucker: null            # payoff for cooperating with a defector
temptation: null        # payoff for defecting against a cooperator
punishment: null        # payoff when both defect
self_play: false        # an agent also plays itself, as an opponent with the same tag
update: softmax         # softmax, fermi, death_birth, birth_death, proportional, ecological
schedule: synchronous   # synchronous, or asynchronous: one cell at a time
accounting: summed      # payoffs are summed, or averaged over an agent's games
mutation: uniform       # uniform: a mutant is drawn anew; or flip: each move flips on its own
invaders: null          # exact numbers of cells in generation 0, such as {cooperator:1}
placement: random       # of invaders: random, or center on the torus
network: null           # in place of the torus: a file, or ring, small_world, scale_free, random_regular, erdos_renyi, star, complete
nodes: 2500             # of a generated graph
degree: 8               # its mean degree
rewiring: 0.1           # the chance that an edge of the ring is moved
graph_seed: 0           # picks the graph, which all replicates share
birth: 0.12             # an agent's chance of a child, before its payoff is added
death: 0.1              # an agent's chance to die in a generation
immigration: 1          # newcomers in a generation; a fraction is a chance
columns: null           # the two columns of an edge list that hold the nodes, as [2,3] or [ego,alter]
edge_weight: null       # the column or attribute with the weights; true: the file's own; rows: count the rows
edge_direction: null    # an agent's neighbours are: out, those it points to; in, those who point to it; both
learning_network: null  # a second graph on the same nodes, from which parents come
learning_r: null        # the range from which parents come, if it differs from r
model: null             # a model of your own: file.py, file.py:Class, or a name from the gallery
