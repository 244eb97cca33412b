"""A cluster of cooling devices that sells arbitrage, frequency response and relief of a substation at once.

The day has 48 half hours i, and ends with the energy S that it began with. Each service x earns a fee on its power Px:

    (6)         minimise the sum of  dt (price[i] P[i] - sum(fee[x] Px[i]))
    (5)         S[i+1] = S[i] exp(-dt / tau) + g P[i],  with  g = tau (1 - exp(-dt / tau))
    (7) to (9)  the store keeps its limits, and its mean energy is the steady one
    (10)-(13)   0 <= each cut[i] <= P[i] - Pmin,  0 <= high[i] <= Pmax - P[i]
    (14)        S[i+1] - g secondary[i] >= Smin
    (15)        P[i] + base[i] <= the substation's limit
"""
