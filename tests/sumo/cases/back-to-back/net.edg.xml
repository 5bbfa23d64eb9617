<edges>
    <edge id="W_A" from="W" to="A" numLanes="2"/>
    <edge id="A_B" from="A" to="B" numLanes="2"/>
    <edge id="B_E" from="B" to="E"/>
    <edge id="E_B" from="E" to="B" numLanes="2"/>
    <edge id="B_A" from="B" to="A" numLanes="2"/>
    <edge id="A_W" from="A" to="W"/>
    <edge id="NA_A" from="NA" to="A"/>
    <edge id="A_SA" from="A" to="SA"/>
    <edge id="SB_B" from="SB" to="B"/>
    <edge id="B_NB" from="B" to="NB"/>
</edges>
