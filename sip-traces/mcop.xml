<?xml version="1.0" encoding="UTF-8"?>
<!-- A client's start-up as the MCOP SDK spells it: collections, no percent-encoding, a bare UUID for the
     UE, byGroup, and Expires: 600000. It follows published source code; no MCOP client was run. -->
<scenario name="mcop">
  <!-- Defaults, for what the command line does not set. -->
  <Global variables="cms,ims_identity,token,user,ue,organisation,group"/>
  <nop condexec="cms" condexec_inverse="true">
    <action><assignstr assign_to="cms" value="sip:cms1.example.net"/></action>
  </nop>
  <nop condexec="ims_identity" condexec_inverse="true">
    <action><assignstr assign_to="ims_identity" value="sip:alice@example.com"/></action>
  </nop>
  <nop condexec="token" condexec_inverse="true">
    <action><assignstr assign_to="token" value="none"/></action>
  </nop>
  <nop condexec="user" condexec_inverse="true">
    <action><assignstr assign_to="user" value="sip:alice@example.com"/></action>
  </nop>
  <nop condexec="ue" condexec_inverse="true">
    <action><assignstr assign_to="ue" value="6f1c2a34-9b7e-4d15-8a60-3c5e7d9f0b21"/></action>
  </nop>
  <nop condexec="organisation" condexec_inverse="true">
    <action><assignstr assign_to="organisation" value="MCO-12345"/></action>
  </nop>
  <nop condexec="group" condexec_inverse="true">
    <action><assignstr assign_to="group" value="sip:fire-north@example.com"/></action>
  </nop>

  <!-- A server with [access.tokens] takes the subscriber from the token. One without ignores the token,
       and trusts the asserted identity. -->
  <send retrans="500" start_txn="subscribe">
    <![CDATA[
      SUBSCRIBE [$cms] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      Max-Forwards: 70
      From: <[$ims_identity]>;tag=[pid]-[call_number]
      To: <[$cms]>
      Call-ID: [call_id]
      CSeq: 1 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <[$ims_identity]>
      P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
      Event: xcap-diff
      Accept: application/xcap-diff+xml
      Expires: 600000
      Content-Type: multipart/mixed;boundary=part
      Content-Length: [len]

      --part
      Content-Type: application/vnd.3gpp.mcptt-info+xml

      <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0">
        <mcptt-Params>
          <mcptt-access-token type="Normal"><mcpttString>[$token]</mcpttString></mcptt-access-token>
        </mcptt-Params>
      </mcpttinfo>
      --part
      Content-Type: application/resource-lists+xml

      <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
        <list>
          <entry uri="org.3gpp.mcptt.ue-init-config/users/[$ue]/[$ue]"/>
          <entry uri="org.3gpp.mcptt.ue-config/users/[$ue]/"/>
          <entry uri="org.3gpp.mcptt.user-profile/users/[$user]/"/>
          <entry uri="org.3gpp.mcptt.service-config/global/[$organisation]/service-config.xml"/>
          <entry uri="org.openmobilealliance.groups/global/byGroup/[$group]"/>
        </list>
      </resource-lists>
      --part--
    ]]>
  </send>

  <!-- Through a proxy a NOTIFY can overtake the 200. Unanswered, it comes again over UDP. -->
  <recv request="NOTIFY" optional="true"/>
  <recv response="200" response_txn="subscribe" rrs="true" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Expires:" regexp="^ *[1-9][0-9]{0,5}$" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <recv request="NOTIFY" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Event:" regexp="^ *xcap-diff" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Subscription-State:" regexp="^ *active;expires=[1-9]" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" regexp="^ *application/xcap-diff\+xml" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="&lt;document sel=&quot;org.3gpp.mcptt.ue-init-config/[^&quot;]+&quot; new-etag=&quot;([^&quot;]+)&quot;/&gt;" check_it="true" assign_to="_,initial"/>
      <ereg search_in="body" regexp="&lt;document sel=&quot;org.3gpp.mcptt.ue-config/users/[^&quot;/]+/[^&quot;/]+&quot; new-etag=&quot;([^&quot;]+)&quot;/&gt;" check_it="true" assign_to="_,device"/>
      <ereg search_in="body" regexp="&lt;document sel=&quot;org.3gpp.mcptt.user-profile/[^&quot;]+/mcptt-user-profile-0.xml&quot; new-etag=&quot;([^&quot;]+)&quot;/&gt;" check_it="true" assign_to="_,profile"/>
      <ereg search_in="body" regexp="&lt;document sel=&quot;org.3gpp.mcptt.service-config/[^&quot;]+&quot; new-etag=&quot;([^&quot;]+)&quot;/&gt;" check_it="true" assign_to="_,service"/>
      <ereg search_in="body" regexp="&lt;document sel=&quot;[^&quot;]+/global/byGroup/[^&quot;]+&quot; new-etag=&quot;([^&quot;]+)&quot;/&gt;" check_it="true" assign_to="_,members"/>
      <assignstr assign_to="sound" value="yes"/>
    </action>
  </recv>

  <!-- SIPp goes on after a failed check, so do not start to wait after one. -->
  <send test="sound" next="wait">
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

    ]]>
  </send>
  <nop next="end"/>

  <!-- Waits until all five documents have changed, in any order. Run "sip-traces/change all" now. -->
  <label id="wait"/>
  <recv request="NOTIFY" test="all" next="changed">
    <action>
      <ereg search_in="hdr" header="Event:" regexp="^ *xcap-diff" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Subscription-State:" regexp="^ *active;expires=[1-9]" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" regexp="^ *application/xcap-diff\+xml" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="&lt;document sel=&quot;([^&quot;]+)&quot; previous-etag=&quot;([^&quot;]+)&quot; new-etag=&quot;([^&quot;]+)&quot;/&gt;" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="&lt;document .*/&gt;" check_it="true" assign_to="_"/>
      <assignstr assign_to="changes" value="[$changes] [$_]"/>
      <ereg search_in="var" variable="changes" regexp="sel=&quot;org.3gpp.mcptt.ue-init-config/[^&quot;]+&quot; previous-etag=&quot;([^&quot;]+)&quot;" assign_to="_,initial_was"/>
      <ereg search_in="var" variable="changes" regexp="sel=&quot;org.3gpp.mcptt.ue-config/users/[^&quot;/]+/[^&quot;/]+&quot; previous-etag=&quot;([^&quot;]+)&quot;" assign_to="_,device_was"/>
      <ereg search_in="var" variable="changes" regexp="sel=&quot;org.3gpp.mcptt.user-profile/[^&quot;]+/mcptt-user-profile-0.xml&quot; previous-etag=&quot;([^&quot;]+)&quot;" assign_to="_,profile_was"/>
      <ereg search_in="var" variable="changes" regexp="sel=&quot;org.3gpp.mcptt.service-config/[^&quot;]+&quot; previous-etag=&quot;([^&quot;]+)&quot;" assign_to="_,service_was"/>
      <ereg search_in="var" variable="changes" regexp="sel=&quot;[^&quot;]+/global/byGroup/[^&quot;]+&quot; previous-etag=&quot;([^&quot;]+)&quot;" assign_to="_,members_was"/>
      <assignstr assign_to="were" value="[$initial_was] [$device_was] [$profile_was] [$service_was] [$members_was]"/>
      <ereg search_in="var" variable="were" regexp="^[^ ]+( [^ ]+){4}$" assign_to="all"/>
    </action>
  </recv>

  <send next="wait">
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

    ]]>
  </send>

  <label id="changed"/>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

    ]]>
  </send>

  <!-- A refresh has no body, and so no token. -->
  <send retrans="500" start_txn="refresh">
    <![CDATA[
      SUBSCRIBE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      [routes]
      Max-Forwards: 70
      From: <[$ims_identity]>;tag=[pid]-[call_number]
      To: <[$cms]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 2 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <[$ims_identity]>
      Event: xcap-diff
      Expires: 600000
      Content-Length: 0

    ]]>
  </send>

  <recv request="NOTIFY" optional="true"/>
  <recv response="200" response_txn="refresh" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Expires:" regexp="^ *[1-9][0-9]{0,5}$" check_it="true" assign_to="_"/>
      <!-- Each change must have started from the ETag of the first NOTIFY. -->
      <assignstr assign_to="pair" value="[$were]=[$initial] [$device] [$profile] [$service] [$members]"/>
      <ereg search_in="var" variable="pair" regexp="^(.+)=\1$" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <recv request="NOTIFY" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Event:" regexp="^ *xcap-diff" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Subscription-State:" regexp="^ *active;expires=[1-9]" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="(&lt;document [^&gt;]*/&gt;[^&lt;]*){5}" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

    ]]>
  </send>

  <!-- Unsubscribe. -->
  <send retrans="500" start_txn="unsubscribe">
    <![CDATA[
      SUBSCRIBE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      [routes]
      Max-Forwards: 70
      From: <[$ims_identity]>;tag=[pid]-[call_number]
      To: <[$cms]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 3 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <[$ims_identity]>
      Event: xcap-diff
      Expires: 0
      Content-Length: 0

    ]]>
  </send>

  <recv request="NOTIFY" optional="true"/>
  <recv response="200" response_txn="unsubscribe" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Expires:" regexp="^ *0$" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <recv request="NOTIFY" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Subscription-State:" regexp="^ *terminated;reason=timeout" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

    ]]>
  </send>

  <label id="end"/>
</scenario>
