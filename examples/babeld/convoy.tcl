# Made up for this example, in ns-2's format. All four drive east at 10 m/s, the first and last 200 m apart.
# The second starts between them and drifts north, out of range at 7 s. The third comes in from the south at 5 s.
$node_(0) set X_ 0
$node_(0) set Y_ 200
$node_(1) set X_ 100
$node_(1) set Y_ 213
$node_(2) set X_ 100
$node_(2) set Y_ 67
$node_(3) set X_ 200
$node_(3) set Y_ 200
$ns_ at 0 "$node_(0) setdest 140 200 10"
$ns_ at 0 "$node_(1) setdest 240 353 14.142"
$ns_ at 0 "$node_(2) setdest 240 207 14.142"
$ns_ at 0 "$node_(3) setdest 340 200 10"
