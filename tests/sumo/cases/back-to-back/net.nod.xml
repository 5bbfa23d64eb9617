<nodes>
    <node id="A" x="0" y="0" type="traffic_light"/>
    <node id="B" x="22" y="0" type="traffic_light"/>
    <node id="W" x="-200" y="0"/>
    <node id="E" x="222" y="0"/>
    <node id="NA" x="0" y="150"/>
    <node id="SA" x="0" y="-150"/>
    <node id="NB" x="22" y="150"/>
    <node id="SB" x="22" y="-150"/>
</nodes>
