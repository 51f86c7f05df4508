g3 1 1 0	# -1 <= x <= 2 _|_ d + y - 20;  y <= 3 _|_ 2 y - x - 1;  d + z = 3;  with d = x^2 + z defined
 3 3 0 0 1	# variables, constraints, objectives, ranges, equations
 2 0 1 1 1 1	# nonlinear constraints, objectives; conditions: linear, nonlinear, ranges, nonzero bounds
 0 0	# network constraints
 1 0 0	# nonlinear variables
 0 0 0 1	# network variables, functions, arithmetic, flags
 0 0 0 0 0	# discrete variables
 7 0	# entries of the Jacobian, of gradients
 0 0	# lengths of names
 0 1 0 0 0	# defined variables
V3 1 0
2 1
o5
v0
n2
C0
o0
v3
n-20
C1
v3
C2
n-1
x1
0 0.5
r
5 3 1
4 3
5 2 2
b
0 -1 2
1 3
3
k2
3
5
J0 3
0 0
1 1
2 0
J1 2
0 0
2 1
J2 2
0 -1
1 2
