// The API's messages in protobuf JSON, where a field with its zero value is absent and an int64 is a string.
export type { AgentJson as Agent } from "../generated/trunkline/v1/agent_pb";
export type {
  ExplainFlowResponseJson as FlowExplanation,
  ExplainRefusalResponseJson as RefusalExplanation,
  HolderJson as Holder,
  PoolUseJson as PoolUse,
  RemedyJson as Remedy,
} from "../generated/trunkline/v1/explain_pb";
export type {
  LinkJson as Link,
  PoolStatusJson as Pool,
  RouterJson as Router,
  TunnelJson as Tunnel,
  VpnJson as Vpn,
} from "../generated/trunkline/v1/network_pb";
export type {
  EventJson as NetworkEvent,
  EventTypeJson as EventType,
  TunnelSampleJson as TunnelSample,
  WatchRequestJson as WatchRequest,
  WatchResponseJson as WatchResponse,
} from "../generated/trunkline/v1/network_service_pb";
export type { ReservationJson as Reservation } from "../generated/trunkline/v1/reservation_pb";

export interface Caller {
  role: string;
  name: string;
}
