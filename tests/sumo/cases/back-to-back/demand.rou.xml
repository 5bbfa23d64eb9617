<routes>
    <flow id="east" from="W_A" to="B_E" end="600" period="exp(0.18)" departLane="best" departSpeed="max"/>
    <flow id="west" from="E_B" to="A_W" end="600" period="exp(0.18)" departLane="best" departSpeed="max"/>
    <flow id="east-left" from="W_A" to="B_NB" end="600" period="exp(0.1)" departLane="1" departSpeed="max"/>
    <flow id="west-left" from="E_B" to="A_SA" end="600" period="exp(0.1)" departLane="1" departSpeed="max"/>
    <flow id="south" from="NA_A" to="A_SA" end="600" period="exp(0.05)" departSpeed="max"/>
    <flow id="north" from="SB_B" to="B_NB" end="600" period="exp(0.05)" departSpeed="max"/>
</routes>
