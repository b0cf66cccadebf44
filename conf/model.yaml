treatment: random       # tags are random, or inherited from the parent
n: 50                   # side of the torus, at least 2r+1
r: 1                    # range of the neighbourhood
neighborhood: moore     # or von_neumann: cells within r steps along the axes, in sum
num_tags: 2             # the paper's T, 1 to 256
b: 4.2                  # benefit to whoever is helped
c: 1                    # cost to whoever helps
beta: 1                 # strength of selection, 0 to inf
mu: 0.03                # mutation probability of strategies, and of inherited tags
mu_tag: null            # mutation probability of inherited tags, if it differs from mu
strategies: [defector, heterophile, homophile, cooperator]  # those that exist
initial: uniform        # or one strategy, or weights such as {defector:1,cooperator:9}
game: donation          # from b and c; or matrix, from the next four
reward: null            # payoff when both cooperate
sucker: null            # payoff for cooperating with a defector
temptation: null        # payoff for defecting against a cooperator
punishment: null        # payoff when both defect
self_play: false        # an agent also plays itself, as an opponent with the same tag
update: softmax         # or fermi: compare with one random neighbour
schedule: synchronous   # or asynchronous: n*n single-cell updates make a generation
