<?xml version="1.0" encoding="UTF-8"?>
<!-- Only Carol, the dispatcher, may read the member list. -->
<group xmlns="urn:oma:xml:poc:list-service"
       xmlns:rl="urn:ietf:params:xml:ns:resource-lists"
       xmlns:cp="urn:ietf:params:xml:ns:common-policy"
       xmlns:oxe="urn:oma:xml:xdm:extensions"
       xmlns:mcpttgi="urn:3gpp:ns:mcpttGroupInfo:1.0"
       xmlns:x="urn:xcapd:group:1.0">
  <list-service uri="sip:fire-north@example.com">
    <display-name xml:lang="en">Fire, north district</display-name>
    <list>
      <entry uri="sip:alice@example.com">
        <rl:display-name>Alice</rl:display-name>
        <mcpttgi:user-priority>100</mcpttgi:user-priority>
        <mcpttgi:participant-type>first responder</mcpttgi:participant-type>
        <x:affiliation-status>deaffiliated</x:affiliation-status>
      </entry>
      <entry uri="sip:bob@example.com">
        <rl:display-name>Bob</rl:display-name>
        <mcpttgi:user-priority>50</mcpttgi:user-priority>
        <mcpttgi:participant-type>second responder</mcpttgi:participant-type>
        <x:affiliation-status>deaffiliated</x:affiliation-status>
      </entry>
      <entry uri="sip:carol@example.com">
        <rl:display-name>Carol</rl:display-name>
        <mcpttgi:user-priority>200</mcpttgi:user-priority>
        <mcpttgi:participant-type>dispatcher</mcpttgi:participant-type>
        <x:affiliation-status>deaffiliated</x:affiliation-status>
      </entry>
    </list>
    <cp:ruleset>
      <cp:rule id="members">
        <cp:conditions>
          <is-list-member/>
        </cp:conditions>
        <cp:actions>
          <allow-initiate-conference>true</allow-initiate-conference>
          <join-handling>true</join-handling>
          <mcpttgi:allow-MCPTT-emergency-call>true</mcpttgi:allow-MCPTT-emergency-call>
        </cp:actions>
      </cp:rule>
      <cp:rule id="dispatchers">
        <cp:conditions>
          <cp:identity>
            <cp:one id="sip:carol@example.com"/>
          </cp:identity>
        </cp:conditions>
        <cp:actions>
          <mcpttgi:on-network-allow-getting-member-list>true</mcpttgi:on-network-allow-getting-member-list>
        </cp:actions>
      </cp:rule>
    </cp:ruleset>
    <oxe:supported-services>
      <oxe:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcptt">
        <oxe:group-media>
          <mcpttgi:mcptt-speech/>
        </oxe:group-media>
      </oxe:service>
    </oxe:supported-services>
    <mcpttgi:owner>MCO-12345</mcpttgi:owner>
    <mcpttgi:on-network-group-priority>100</mcpttgi:on-network-group-priority>
    <mcpttgi:on-network-invite-members>true</mcpttgi:on-network-invite-members>
    <mcpttgi:on-network-maximum-duration>PT1H</mcpttgi:on-network-maximum-duration>
    <mcpttgi:preferred-voice-encodings>
      <mcpttgi:encoding name="AMR-WB"/>
    </mcpttgi:preferred-voice-encodings>
    <x:pre-emption-capability>false</x:pre-emption-capability>
    <x:pre-empted-capability>true</x:pre-empted-capability>
    <x:call-ongoing>false</x:call-ongoing>
  </list-service>
</group>
