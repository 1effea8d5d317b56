<?xml version="1.0" encoding="UTF-8"?>
<!-- A master with no mcptt-UE-id: it covers every UE that no other master selects. -->
<mcptt-UE-configuration xmlns="urn:3gpp:mcptt:mcpttUEConfig:1.0" domain="example.com">
  <name xml:lang="en">Handheld radios</name>
  <common>
    <private-call>
      <Max-Simul-Call-N10>1</Max-Simul-Call-N10>
    </private-call>
    <MCPTT-Group-Call>
      <Max-Simul-Call-N4>2</Max-Simul-Call-N4>
      <Max-Simul-Trans-N5>2</Max-Simul-Trans-N5>
      <Prioritized-MCPTT-Group>
        <MCPTT-Group-Priority index="0">
          <MCPTT-Group-ID>sip:command@example.com</MCPTT-Group-ID>
          <group-priority-hierarchy>6</group-priority-hierarchy>
        </MCPTT-Group-Priority>
        <MCPTT-Group-Priority index="1">
          <MCPTT-Group-ID>sip:fire-north@example.com</MCPTT-Group-ID>
          <group-priority-hierarchy>4</group-priority-hierarchy>
        </MCPTT-Group-Priority>
      </Prioritized-MCPTT-Group>
    </MCPTT-Group-Call>
  </common>
  <on-network>
    <IPv6Preferred>true</IPv6Preferred>
    <Relay-Service>false</Relay-Service>
  </on-network>
</mcptt-UE-configuration>
