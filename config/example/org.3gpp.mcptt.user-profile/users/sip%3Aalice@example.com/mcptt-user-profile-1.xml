<?xml version="1.0" encoding="UTF-8"?>
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0"
                    xmlns:cp="urn:ietf:params:xml:ns:common-policy"
                    XUI-URI="sip:alice@example.com" user-profile-index="1">
  <Name xml:lang="en">Alice</Name>
  <Status>true</Status>
  <ProfileName xml:lang="en">Incident commander</ProfileName>
  <Common index="0">
    <UserAlias>
      <alias-entry index="0" xml:lang="en">Alice (first responder)</alias-entry>
    </UserAlias>
    <MCPTTUserID>
      <uri-entry>sip:alice@example.com</uri-entry>
      <display-name xml:lang="en">Alice</display-name>
    </MCPTTUserID>
    <PrivateCall>
      <PrivateCallList>
        <PrivateCallURI index="0">
          <uri-entry>sip:carol@example.com</uri-entry>
        </PrivateCallURI>
      </PrivateCallList>
    </PrivateCall>
    <MCPTT-group-call>
      <MaxSimultaneousCallsN6>2</MaxSimultaneousCallsN6>
      <EmergencyCall>
        <MCPTTGroupInitiation>
          <entry index="0" entry-info="DedicatedGroup">
            <uri-entry>sip:command@example.com</uri-entry>
            <display-name xml:lang="en">Incident command</display-name>
          </entry>
        </MCPTTGroupInitiation>
      </EmergencyCall>
    </MCPTT-group-call>
    <MissionCriticalOrganization>MCO-12345</MissionCriticalOrganization>
    <ParticipantType>first responder</ParticipantType>
  </Common>
  <OnNetwork index="0">
    <MCPTTGroupInfo>
      <entry index="0">
        <uri-entry>sip:command@example.com</uri-entry>
        <display-name xml:lang="en">Incident command</display-name>
      </entry>
    </MCPTTGroupInfo>
    <MaxAffiliationsN2>10</MaxAffiliationsN2>
    <MaxSimultaneousTransmissionsN7>1</MaxSimultaneousTransmissionsN7>
    <ImplicitAffiliations>
      <entry index="0">
        <uri-entry>sip:command@example.com</uri-entry>
        <display-name xml:lang="en">Incident command</display-name>
      </entry>
    </ImplicitAffiliations>
  </OnNetwork>
  <cp:ruleset>
    <cp:rule id="permissions">
      <cp:actions>
        <allow-private-call>true</allow-private-call>
        <allow-emergency-group-call>true</allow-emergency-group-call>
        <allow-activate-emergency-alert>true</allow-activate-emergency-alert>
        <allow-cancel-group-emergency>true</allow-cancel-group-emergency>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcptt-user-profile>
