//! Settings that are accepted, and probably not what was meant.

use super::Config;
use crate::{
    sip::{flow::Transport, public_address::PublicAddresses},
    tls::{Tls, Uses},
};

impl Config {
    pub(crate) fn warnings(&self, tls: &Tls) -> Vec<String> {
        let mut warnings = self.port_warnings();
        let faults = tls.own_faults(&self.certificate_uses());
        let name_key = |fault| format!("tls.certificate: {fault}");
        warnings.extend(faults.iter().map(name_key));
        warnings
    }

    fn port_warnings(&self) -> Vec<String> {
        let sip = &self.sip;
        let port = |value: &Option<PublicAddresses>| value.as_ref()?.common_port();
        let advice = "give each its own, as in { udp = \"host:5060\", tcp = \"host:5060\", \
                      tls = \"host:5061\" }";
        let mut warnings = Vec::new();
        let mut warn = |text: String| warnings.push(format!("{text}; {advice}"));
        if let Some(port) = port(&sip.advertise) {
            if sip.has_plain_and_tls() {
                warn(format!(
                    "sip.advertise has one port, {port}, for all transports, \
                     so TLS gives its listener's port instead"
                ));
            }
            if let ([udp], [tcp]) = (&sip.udp[..], &sip.tcp[..])
                && udp.port() != tcp.port()
            {
                warn(format!(
                    "sip.advertise has one port, {port}, for UDP and TCP, which listen on two"
                ));
            }
        }
        // It is a dispatcher's, so our listener's port would be no better a guess.
        if let Some(port) = port(&sip.contact)
            && sip.has_plain_and_tls()
        {
            warn(format!(
                "sip.contact has one port, {port}, for both plain SIP and TLS"
            ));
        }
        warnings
    }

    fn certificate_uses(&self) -> Uses<'_> {
        let has_sip = !self.sip.tls.is_empty();
        let advertised = self.sip.advertise.as_ref().filter(|_| has_sip);
        let advertised = advertised.and_then(|all| all.get(Transport::Tls));
        let root = (self.http.xcap_root.as_ref()).filter(|_| !self.http.tls.is_empty());
        let hosts = [
            advertised.map(|address| ("sip.advertise", address.host.as_str())),
            root.and_then(|root| Some(("http.xcap_root", root.https_host()?))),
        ];
        Uses {
            server: self.has_tls_listener(),
            client: has_sip,
            hosts: hosts.into_iter().flatten().collect(),
        }
    }
}
