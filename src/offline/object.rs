//! The nodes of the service configuration management object (TS 24.383 §7), and their sources.

/// As §7.1 gives it. The table of §7.2.2 has another, with a space in it.
pub(super) const IDENTIFIER: &str = "urn:oma:mo:ext-3gpp-MCPTT-service-configuration:1.0";

pub(super) struct Node {
    pub(super) name: &'static str,
    pub(super) title: &'static str,
    pub(super) kind: Kind,
}

pub(super) enum Kind {
    /// Optional. It stands for this section of the document.
    Section(&'static str, &'static [Node]),
    Interior(&'static [Node]),
    Leaf(Leaf),
}

pub(super) struct Leaf {
    pub(super) unit: Unit,
    /// Paths below `<service-configuration-params>`. The first that exists gives the value.
    pub(super) sources: &'static [&'static str],
    /// What the releases say that the absence of every source means.
    pub(super) released_default: Option<u32>,
}

#[derive(Clone, Copy)]
pub(super) enum Unit {
    Seconds,
    Count { max: u32 },
}

/// OMA DM's `int` has 32 bits and a sign.
pub(super) const MAX_INT: u32 = i32::MAX as u32;
const COUNT: Unit = Unit::Count { max: MAX_INT };

// Where a leaf of Common has several sources, the draft's is in `common`. The releases split it in
// two, and TS 24.484 §8.4.2.7 ties the off-network half to the management object.
pub(super) const SECTIONS: &[Node] = &[
    Node {
        name: "Common",
        title: "On-network and off-network operation",
        kind: Kind::Section("common", COMMON),
    },
    Node {
        name: "OffNetwork",
        title: "Off-network operation",
        kind: Kind::Section("off-network", OFF_NETWORK),
    },
];

const COMMON: &[Node] = &[
    interior("PrivateCall", "Private calls", PRIVATE_CALL),
    interior("BroadcastMCPTTGroupCall", "Broadcast calls", BROADCAST),
    interior("EmergencyCall", "Emergency calls", EMERGENCY_CALL),
    leaf(
        "MinLengthAliasID",
        "Shortest alias, from 0 to 255 characters",
        Unit::Count { max: 255 },
        &["common/min-length-alias"],
    ),
];

const PRIVATE_CALL: &[Node] = &[leaf(
    "MaxDuration",
    "Longest private call with floor control, in seconds",
    Unit::Seconds,
    &[
        "common/private-call/max-duration",
        "off-network/private-call/max-duration-with-floor-control",
        "on-network/private-call/max-duration-with-floor-control",
    ],
)];

const BROADCAST: &[Node] = &[
    leaf(
        "MCPTTGroupLevel",
        "Levels in the hierarchy of group-broadcast groups",
        COUNT,
        &[
            "common/broadcast-group/num-levels-group-hierarchy",
            "common/broadcast-group/group-level",
            "common/broadcast-group/group-broadcast",
        ],
    ),
    leaf(
        "UserLevel",
        "Levels in the hierarchy of user-broadcast groups",
        COUNT,
        &[
            "common/broadcast-group/num-levels-user-hierarchy",
            "common/broadcast-group/user-level",
            "common/broadcast-group/user-broadcast",
        ],
    ),
];

const EMERGENCY_CALL: &[Node] = &[
    leaf(
        "CancelTimeout",
        "Seconds until a private emergency is cancelled",
        Unit::Seconds,
        &[
            "common/emergency-call/private-cancel-timeout",
            "off-network/emergency-call/private-cancel-timeout",
            "on-network/emergency-call/private-cancel-timeout",
        ],
    ),
    leaf(
        "MCPTTGroupTimeout",
        "Longest group emergency, in seconds",
        Unit::Seconds,
        &[
            "common/emergency-call/group-time-limit",
            "off-network/emergency-call/group-time-limit",
            "on-network/emergency-call/group-time-limit",
        ],
    ),
];

const OFF_NETWORK: &[Node] = &[
    leaf(
        "HangTime",
        "Seconds of silence that end a private call",
        Unit::Seconds,
        &["off-network/private-call/hang-time"],
    ),
    Node {
        name: "PriorityLevel",
        title: "Priority hierarchy for taking the floor",
        kind: Kind::Leaf(Leaf {
            unit: COUNT,
            sources: &[
                "off-network/num-levels-priority-hierarchy",
                "off-network/num-levels-hierarchy",
                "off-network/priority-hierarchy",
            ],
            // TS 24.484 §8.4.2.7: the lowest value that the schema allows.
            released_default: Some(4),
        }),
    },
    leaf(
        "TransmitTimeout",
        "Longest transmission, in seconds",
        Unit::Seconds,
        &["off-network/transmit-time/time-limit"],
    ),
    leaf(
        "TransmissionWarning",
        "Seconds of warning before a transmission is cut off",
        Unit::Seconds,
        &["off-network/transmit-time/time-warning"],
    ),
    leaf(
        "HangTimeWarning",
        "Seconds of warning before silence ends a call",
        Unit::Seconds,
        &["off-network/hang-time-warning"],
    ),
    leaf(
        "CallPriority",
        "Priority hierarchy of calls",
        COUNT,
        &["off-network/call-priority-hierarchy"],
    ),
];

const fn interior(name: &'static str, title: &'static str, children: &'static [Node]) -> Node {
    Node {
        name,
        title,
        kind: Kind::Interior(children),
    }
}

const fn leaf(
    name: &'static str,
    title: &'static str,
    unit: Unit,
    sources: &'static [&'static str],
) -> Node {
    Node {
        name,
        title,
        kind: Kind::Leaf(Leaf {
            unit,
            sources,
            released_default: None,
        }),
    }
}

/// The leaves below `nodes`, at any depth. No two have the same name.
pub(super) fn leaves(nodes: &'static [Node]) -> Vec<(&'static str, &'static Leaf)> {
    let below = |node: &'static Node| match &node.kind {
        Kind::Section(_, children) | Kind::Interior(children) => leaves(children),
        Kind::Leaf(leaf) => vec![(node.name, leaf)],
    };
    nodes.iter().flat_map(below).collect()
}
