<?xml version="1.0" encoding="UTF-8"?>
<!-- Requests that are refused, each with a Warning that says why. With Digest users configured, the
     first gets 401 and this scenario fails. -->
<scenario name="refusals">
  <!-- Defaults, for what the command line does not set. -->
  <Global variables="cms,user,document"/>
  <nop condexec="cms" condexec_inverse="true">
    <action><assignstr assign_to="cms" value="sip:cms1.example.net"/></action>
  </nop>
  <nop condexec="user" condexec_inverse="true">
    <action><assignstr assign_to="user" value="sip:alice@example.com"/></action>
  </nop>
  <nop condexec="document" condexec_inverse="true">
    <action><assignstr assign_to="document" value="org.3gpp.mcptt.service-config/global/MCO-12345/service-config.xml"/></action>
  </nop>

  <!-- No identity. -->
  <send retrans="500" start_txn="anonymous">
    <![CDATA[
      SUBSCRIBE [$cms] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      Max-Forwards: 70
      From: <[$user]>;tag=[pid]-[call_number]
      To: <[$cms]>
      Call-ID: [call_id]
      CSeq: 1 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      Event: xcap-diff
      Content-Type: application/resource-lists+xml
      Content-Length: [len]

      <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
        <list>
          <entry uri="[$document]"/>
        </list>
      </resource-lists>
    ]]>
  </send>

  <recv response="403" response_txn="anonymous" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Warning:" regexp="^ *399 .*identity" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <!-- A user of no organisation. -->
  <send retrans="500" start_txn="stranger">
    <![CDATA[
      SUBSCRIBE [$cms] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      Max-Forwards: 70
      From: <sip:stranger@elsewhere.example>;tag=[pid]-[call_number]
      To: <[$cms]>
      Call-ID: [call_id]
      CSeq: 2 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <sip:stranger@elsewhere.example>
      Event: xcap-diff
      Content-Type: application/resource-lists+xml
      Content-Length: [len]

      <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
        <list>
          <entry uri="[$document]"/>
        </list>
      </resource-lists>
    ]]>
  </send>

  <recv response="403" response_txn="stranger" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Warning:" regexp="^ *399 .*read" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <!-- Another event package. -->
  <send retrans="500" start_txn="event">
    <![CDATA[
      SUBSCRIBE [$cms] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      Max-Forwards: 70
      From: <[$user]>;tag=[pid]-[call_number]
      To: <[$cms]>
      Call-ID: [call_id]
      CSeq: 3 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <[$user]>
      Event: presence
      Content-Length: 0

    ]]>
  </send>

  <recv response="489" response_txn="event" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Warning:" regexp="^ *399 .*xcap-diff" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Allow-Events:" regexp="xcap-diff" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <!-- No type that a NOTIFY could have. -->
  <send retrans="500" start_txn="accept">
    <![CDATA[
      SUBSCRIBE [$cms] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      Max-Forwards: 70
      From: <[$user]>;tag=[pid]-[call_number]
      To: <[$cms]>
      Call-ID: [call_id]
      CSeq: 4 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <[$user]>
      Event: xcap-diff
      Accept: text/plain
      Content-Type: application/resource-lists+xml
      Content-Length: [len]

      <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
        <list>
          <entry uri="[$document]"/>
        </list>
      </resource-lists>
    ]]>
  </send>

  <recv response="406" response_txn="accept" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Warning:" regexp="^ *399 .*Accept" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <!-- Too short a time. -->
  <send retrans="500" start_txn="brief">
    <![CDATA[
      SUBSCRIBE [$cms] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      Max-Forwards: 70
      From: <[$user]>;tag=[pid]-[call_number]
      To: <[$cms]>
      Call-ID: [call_id]
      CSeq: 5 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <[$user]>
      Event: xcap-diff
      Expires: 1
      Content-Type: application/resource-lists+xml
      Content-Length: [len]

      <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
        <list>
          <entry uri="[$document]"/>
        </list>
      </resource-lists>
    ]]>
  </send>

  <recv response="423" response_txn="brief" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Warning:" regexp="^ *399 .*" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Min-Expires:" regexp="^ *[1-9][0-9]*$" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <!-- No list, and a Request-URI that is no organisation's. -->
  <send retrans="500" start_txn="aimless">
    <![CDATA[
      SUBSCRIBE [$cms] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      Max-Forwards: 70
      From: <[$user]>;tag=[pid]-[call_number]
      To: <[$cms]>
      Call-ID: [call_id]
      CSeq: 6 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <[$user]>
      Event: xcap-diff
      Content-Length: 0

    ]]>
  </send>

  <recv response="400" response_txn="aimless" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Warning:" regexp="^ *399 .*resource list" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <!-- A list that is not well-formed. -->
  <send retrans="500" start_txn="malformed">
    <![CDATA[
      SUBSCRIBE [$cms] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      Max-Forwards: 70
      From: <[$user]>;tag=[pid]-[call_number]
      To: <[$cms]>
      Call-ID: [call_id]
      CSeq: 7 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <[$user]>
      Event: xcap-diff
      Content-Type: application/resource-lists+xml
      Content-Length: [len]

      <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list></resource-lists>
    ]]>
  </send>

  <recv response="400" response_txn="malformed" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Warning:" regexp="^ *399 .*line" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <!-- A body of another type. -->
  <send retrans="500" start_txn="type">
    <![CDATA[
      SUBSCRIBE [$cms] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      Max-Forwards: 70
      From: <[$user]>;tag=[pid]-[call_number]
      To: <[$cms]>
      Call-ID: [call_id]
      CSeq: 8 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <[$user]>
      Event: xcap-diff
      Content-Type: text/plain
      Content-Length: [len]

      everything, please
    ]]>
  </send>

  <recv response="415" response_txn="type" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Warning:" regexp="^ *399 .*" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Accept:" regexp="application/resource-lists\+xml" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <!-- A dialog that never was. -->
  <send retrans="500" start_txn="dialog">
    <![CDATA[
      SUBSCRIBE [$cms] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      Max-Forwards: 70
      From: <[$user]>;tag=[pid]-[call_number]
      To: <[$cms]>;tag=unknown
      Call-ID: [call_id]
      CSeq: 9 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <[$user]>
      Event: xcap-diff
      Content-Length: 0

    ]]>
  </send>

  <recv response="481" response_txn="dialog" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Warning:" regexp="^ *399 .*no such subscription" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <!-- Another method. -->
  <send retrans="500" start_txn="method">
    <![CDATA[
      PUBLISH [$cms] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      Max-Forwards: 70
      From: <[$user]>;tag=[pid]-[call_number]
      To: <[$cms]>
      Call-ID: [call_id]
      CSeq: 10 PUBLISH
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <[$user]>
      Content-Length: 0

    ]]>
  </send>

  <recv response="405" response_txn="method" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Warning:" regexp="^ *399 .*" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Allow:" regexp="SUBSCRIBE" check_it="true" assign_to="_"/>
    </action>
  </recv>
</scenario>
