<?xml version="1.0" encoding="UTF-8"?>
<!-- A master for a range of IMEIs, such as urn:gsma:imei:00440107-000150-0. -->
<mcptt-UE-configuration xmlns="urn:3gpp:mcptt:mcpttUEConfig:1.0" domain="example.com">
  <mcptt-UE-id>
    <IMEI-range>
      <TAC>00440107</TAC>
      <SNR-range>
        <Low-SNR>000100</Low-SNR>
        <High-SNR>000199</High-SNR>
      </SNR-range>
    </IMEI-range>
  </mcptt-UE-id>
  <name xml:lang="en">Vehicle radios</name>
  <common>
    <private-call>
      <Max-Simul-Call-N10>1</Max-Simul-Call-N10>
    </private-call>
    <MCPTT-Group-Call>
      <Max-Simul-Call-N4>4</Max-Simul-Call-N4>
      <Max-Simul-Trans-N5>4</Max-Simul-Trans-N5>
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
    <Relay-Service>true</Relay-Service>
    <Relayed-MCPTT-Group>
      <MCPTT-Group-ID>sip:fire-north@example.com</MCPTT-Group-ID>
      <Relay-Service-Code>00A101</Relay-Service-Code>
    </Relayed-MCPTT-Group>
  </on-network>
</mcptt-UE-configuration>
