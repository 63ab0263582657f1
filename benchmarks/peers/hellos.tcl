# ns-2: the mall's 100 moving nodes on 802.11, sending only a hello every 2 s. Argument: simulated seconds.
set stop [lindex $argv 0]
set side 2000
set count 100
set ns [new Simulator]
$ns trace-all [open /dev/null w]
set ground [new Topography]
$ground load_flatgrid $side $side
create-god $count
Mac/802_11 set dataRate_ 2Mb
$ns node-config -adhocRouting DumbAgent -llType LL -macType Mac/802_11 -ifqType Queue/DropTail/PriQueue \
    -ifqLen 50 -antType Antenna/OmniAntenna -propType Propagation/TwoRayGround -phyType Phy/WirelessPhy \
    -channel [new Channel/WirelessChannel] -topoInstance $ground \
    -agentTrace OFF -routerTrace OFF -macTrace OFF -movementTrace OFF

set heard 0
Class Agent/MessagePassing/Hello -superclass Agent/MessagePassing
Agent/MessagePassing/Hello instproc recv {source port size data} { incr ::heard }

proc hello {agent} {
    $agent sendto 12 hello -1 42
    $::ns at [expr {[$::ns now] + 1.8 + 0.4 * rand()}] "hello $agent"
}

proc somewhere {} { expr {1 + ($::side - 2) * rand()} }

proc move {node} {
    set x [somewhere]
    set y [somewhere]
    set speed [expr {0.001 + 2 * rand()}]
    $node setdest $x $y $speed
    set travel [expr {hypot($x - [$node set X_], $y - [$node set Y_]) / $speed}]
    $::ns at [expr {[$::ns now] + $travel + 60}] "move $node"
}

expr srand(1)
for {set n 0} {$n < $count} {incr n} {
    set node [$ns node]
    $node set X_ [somewhere]
    $node set Y_ [somewhere]
    set agent [new Agent/MessagePassing/Hello]
    $node attach $agent 42
    $ns at 0 "move $node"
    $ns at [expr {2 * rand()}] "hello $agent"
}
$ns at $stop {puts "heard $::heard"; exit 0}
$ns run
