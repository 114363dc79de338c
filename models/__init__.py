"""The paper's linear programs, declared in Pyomo (`pyomo_lps`) and in CVXPY (`cvxpy_lps`).

    (3), (17)   fluid       max Σ μʳ_k ξ_k              Σ μᶜ_k(i) ξ_k ≤ b(i)
    (8), (18)   optimistic  max Σ (r̄_k + λ ε_k) ξ_k     Σ (c̄_k(i) − η_i ε_k) ξ_k ≤ b(i)
    (19)        dual        min Σ b(i) ζ_i              Σ μᶜ_k(i) ζ_i ≥ μʳ_k

(17) and (18) are (3) and (8) with `budget` set to the actual ratios B(i)/B(C). (5) and (7) are (8)
with λ = η = 1, η = 0 for time, and `budget` set to (1 − γ) b(i), or to (1 − γ) times what remains
for each remaining round; their Σ ξ ≤ 1 is time's row. Where rounds show a segment, each segment
adds the row Σ ξ_k ≤ requests over its arms.

Where arms are described, `pyomo_options` and `cvxpy_options` declare two more, over each product
j's options o. Option o is on offer in x_o rounds, and T rounds are not skipped:

    options   max Σ μʳ_o x_o                  Σ μᶜ_o(i) x_o ≤ B(i),  Σ_j x_o ≤ T,  Σ s_o x_o ≤ N T
    pricing   max Σ (μʳ_o − ζ·μᶜ_o) y_o       y binary,              Σ_j y_o ≤ 1,  Σ s_o y_o ≤ N

Σ_j runs over the options of j, s_o is an option's space, and N the capacity.

Where customers choose, (3) over all offer sets is the choice-based LP. `fluid` declares it, over
the sets that are listed or generated. `pyomo_choice` and `cvxpy_choice` declare two more. In market
m, option o has the potential u and the weight w, and sells u / (1 + Σ w) of those on offer:

    sales_based   max Σ r_o s_o    Σ a_oi s_o ≤ B(i),  y_m + Σ (w/u) s_o ≤ T,  Σ_j s_o / u ≤ y_m
    offer_set     max Σ_m Σ_o (r_o − ζ·a_o) u_om x_o / (1 + Σ w_km x_k),  x binary, as a MIP

s is sales, r a unit's margin, a its bill of materials, and y the rounds with no purchase.

Where rounds differ, `pyomo_schedule` and `cvxpy_schedule` declare (3) and (19) by blocks. Block b
has n_b like rounds of period p, at whose start A_p(i) arrives and at whose end L_p(i) is left:

    scheduled        max Σ μʳ_bk ξ_bk + Σ s_i L_last(i)
                     Σ_b∈p Σ_k μᶜ_bk(i) ξ_bk + L_p(i) − L_p−1(i) ≤ A_p(i),   Σ_k ξ_bk ≤ n_b
    scheduled_dual   min Σ A_p(i) ζ_p(i) + Σ n_b v_b
                     Σ μᶜ_bk(i) ζ_p(i) + v_b ≥ μʳ_bk,   ζ_p(i) ≥ ζ_p+1(i),   ζ_last(i) ≥ s_i

s is the salvage value. Over options, each product has its own row of rounds, and each block the
option LP's rows of space.

Each side of a constraint over the horizon is one more resource i. A floor's μᶜ and b are negative.

Both languages use the same names:

    pulls ξ    shadow_price ζ    reward μʳ, r̄    use μᶜ, c̄    budget b
    radius ε   exploration λ     eta η
"""
