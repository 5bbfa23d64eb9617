<connections>
    <connection from="W_A" to="A_B" fromLane="0" toLane="0"/>
    <connection from="W_A" to="A_B" fromLane="1" toLane="1"/>
    <connection from="A_B" to="B_E" fromLane="0" toLane="0"/>
    <connection from="A_B" to="B_NB" fromLane="1" toLane="0"/>
    <connection from="E_B" to="B_A" fromLane="0" toLane="0"/>
    <connection from="E_B" to="B_A" fromLane="1" toLane="1"/>
    <connection from="B_A" to="A_W" fromLane="0" toLane="0"/>
    <connection from="B_A" to="A_SA" fromLane="1" toLane="0"/>
    <connection from="NA_A" to="A_SA" fromLane="0" toLane="0"/>
    <connection from="SB_B" to="B_NB" fromLane="0" toLane="0"/>
</connections>
