//! Small valid documents of the MCPTT usages, with their names and types.

pub const PROFILES: &str = "org.3gpp.mcptt.user-profile";
pub const UE_CONFIGS: &str = "org.3gpp.mcptt.ue-config";
pub const INIT_CONFIGS: &str = "org.3gpp.mcptt.ue-init-config";
pub const GROUPS: &str = "org.openmobilealliance.groups";

pub const PROFILE_TYPE: &str = "application/vnd.3gpp.mcptt-user-profile+xml";
pub const UE_CONFIG_TYPE: &str = "application/vnd.3gpp.mcptt-ue-config+xml";
pub const INIT_CONFIG_TYPE: &str = "application/vnd.3gpp.mcptt-ue-init-config+xml";
pub const GROUP_TYPE: &str = "application/vnd.oma.poc.groups+xml";
pub const GMOP_TYPE: &str = "application/vnd.3gpp.GMOP+xml";

pub const DEFAULT_MASTER: &str = "DEFAULT-MCPTT-INITIAL-UE.xml";
pub const UUID: &str = "0f8fad5b-d9cb-469f-a165-70867728950e";
pub const WITHOUT_MEMBERS: &str = "<document xmlns='urn:3gpp:ns:mcpttGMOP:1.0'>\
    <request><get-excluding-memberlist/></request></document>";

pub fn at_home(auid: &str, xui: &str, file: &str) -> String {
    format!("{auid}/users/{xui}/{file}")
}

pub fn by_id(id: &str) -> String {
    format!("{GROUPS}/global/byGroupID/{id}")
}

pub fn directory_of(xui: &str) -> String {
    at_home(
        "org.openmobilealliance.xcap-directory",
        xui,
        "directory.xml",
    )
}

pub fn init_config_of(ue: &str) -> String {
    at_home(INIT_CONFIGS, &format!("sip:{ue}"), ue)
}

pub fn imei(serial: u32) -> String {
    format!("urn:gsma:imei:00440107-{serial:06}-0")
}

/// A `<mcptt-UE-id>` that names these UEs.
pub fn naming(ues: &[&str]) -> String {
    let instance = |ue| format!("<Instance-ID-URN>{ue}</Instance-ID-URN>");
    let instances: String = ues.iter().map(instance).collect();
    format!("<mcptt-UE-id>{instances}</mcptt-UE-id>")
}

/// A `<mcptt-UE-id>` for these serial numbers of [`imei`].
pub fn ranging(low: u32, high: u32) -> String {
    format!(
        "<mcptt-UE-id><IMEI-range><TAC>00440107</TAC><SNR-range><Low-SNR>{low:06}</Low-SNR>\
         <High-SNR>{high:06}</High-SNR></SNR-range></IMEI-range></mcptt-UE-id>"
    )
}

pub fn profile(user: &str, index: u8, name: &str) -> String {
    format!(
        r#"<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" XUI-URI="{user}" user-profile-index="{index}">
  <Name xml:lang="en">{name}</Name>
  <Status>true</Status>
  <Common index="0">
    <MCPTTUserID><uri-entry>{user}</uri-entry></MCPTTUserID>
    <MissionCriticalOrganization>MCO-12345</MissionCriticalOrganization>
  </Common>
</mcptt-user-profile>"#
    )
}

pub fn ue_config(domain: &str, selection: &str, name: &str) -> String {
    format!(
        r#"<mcptt-UE-configuration xmlns="urn:3gpp:mcptt:mcpttUEConfig:1.0" domain="{domain}">
  {selection}
  <name>{name}</name>
  <common>
    <private-call><Max-Simul-Call-N10>1</Max-Simul-Call-N10></private-call>
    <MCPTT-Group-Call>
      <Max-Simul-Call-N4>2</Max-Simul-Call-N4>
      <Max-Simul-Trans-N5>2</Max-Simul-Trans-N5>
      <Prioritized-MCPTT-Group>
        <MCPTT-Group-Priority>
          <MCPTT-Group-ID>sip:all@{domain}</MCPTT-Group-ID>
          <group-priority-hierarchy>1</group-priority-hierarchy>
        </MCPTT-Group-Priority>
      </Prioritized-MCPTT-Group>
    </MCPTT-Group-Call>
  </common>
  <on-network><IPv6Preferred>true</IPv6Preferred><Relay-Service>false</Relay-Service></on-network>
</mcptt-UE-configuration>"#
    )
}

/// `content` is a selection or other children of the root.
pub fn init_config(domain: &str, content: &str, name: &str) -> String {
    format!(
        r#"<mcptt-UE-initial-configuration xmlns="urn:3gpp:mcptt:mcpttUEinitConfig:1.0" domain="{domain}">
  {content}
  <name index="0">{name}</name>
  <name index="1">A second name, which makes the document larger than a patch to the first</name>
</mcptt-UE-initial-configuration>"#
    )
}

pub fn entry(member: &str) -> String {
    format!(r#"<entry uri="{member}"/>"#)
}

/// A member's entry, as a node selector.
pub fn entry_of(member: &str) -> String {
    format!("~~/group/list-service/list/entry%5B@uri=%22{member}%22%5D")
}

/// Only `dispatcher` may get the member list. The prefixes `gi` and `x` are declared.
pub fn group(id: &str, members: &[&str], dispatcher: &str, name: &str) -> String {
    let entries: String = members.iter().map(|m| entry(m) + "\n").collect();
    format!(
        r#"<group xmlns="urn:oma:xml:poc:list-service" xmlns:cp="urn:ietf:params:xml:ns:common-policy"
       xmlns:gi="urn:3gpp:ns:mcpttGroupInfo:1.0" xmlns:x="urn:xcapd:group:1.0">
  <list-service uri="{id}">
    <display-name>{name}</display-name>
    <list>
{entries}    </list>
    <cp:ruleset>
      <cp:rule id="dispatcher">
        <cp:conditions><cp:identity><cp:one id="{dispatcher}"/></cp:identity></cp:conditions>
        <cp:actions>
          <gi:on-network-allow-getting-member-list>true</gi:on-network-allow-getting-member-list>
        </cp:actions>
      </cp:rule>
    </cp:ruleset>
    <gi:on-network-group-priority>10</gi:on-network-group-priority>
  </list-service>
</group>"#
    )
}
