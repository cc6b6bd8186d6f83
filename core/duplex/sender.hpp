// The sending end of a two-way link: it learns the link, answers requests and paces.
#pragma once

#include "core/duplex/key_requester.hpp"
#include "core/duplex/message.hpp"
#include "core/duplex/pacer.hpp"
#include "core/duplex/report_pace.hpp"
#include "core/duplex/responder.hpp"
#include "core/duplex/tactics.hpp"

namespace triage::duplex {

struct SenderStats {
  send::SenderStats sent;  // its repair includes answers, status and encryption
  ResponderStats answers;
  std::uint64_t feedback_packets = 0;
  std::uint64_t stale_feedback = 0;
  std::uint64_t foreign_feedback = 0;
  std::uint64_t key_requests = 0;
  LinkView link;
  bool sends_forward_parity = false;
  int suggested_kbit_per_second = 0;
};

// All that it returns goes to the one destination that the user set, whoever asked.
class Sender {
 public:
  // Both throw SettingError. The token must be random.
  Sender(const Settings& settings, const send::StreamIdentity& identity, wire::Token token);
  void configure(const Settings& settings);

  std::vector<Message> send(const send::Picture& picture, Time now);
  // Feedback without a token counts only if it comes from the destination itself.
  enum class Origin { kDestination, kElsewhere };
  std::vector<Message> receive(const wire::Feedback& feedback, Origin origin, Time now);
  std::vector<Message> advance(Time now);
  std::optional<Time> deadline() const;
  // Protects all that is open. Go on calling advance() until idle_from().
  std::vector<Message> finish(Time now);
  // When all has left, and no request can be in time any more.
  Time idle_from() const;
  // The last message of all. None if nothing was ever sent.
  std::optional<wire::Status> say_goodbye(Time now);

  // Whether to ask the encoder for a key picture now.
  bool take_key_request(Time now);
  SenderStats stats() const;

 private:
  void adapt(Time now);
  void queue(std::vector<send::Packet> packets, Time now);
  bool is_genuine(const wire::Feedback& feedback, Origin origin) const;
  void answer(const wire::Feedback& feedback, Time now);
  void note_harm(const wire::Feedback& feedback, Time now);
  void charge(ByteCount bytes, Time now);
  void note_departure(const Pacer::Queued& queued);
  void plan_probes(Time now);
  wire::Status make_status(Time now);
  std::chrono::milliseconds report_interval() const;

  Settings settings_;
  send::StreamIdentity identity_;
  wire::Token token_;
  Audience audience_;
  LinkView link_;
  Tactics tactics_;
  send::Sender sender_;
  send::Budget answer_budget_;  // under a fixed split
  Responder responder_;
  Handled handled_;
  Pacer pacer_;
  KeyRequester keys_;
  ReportPace group_pace_;

  wire::Status status_;  // what has left so far
  wire::RepairCounts repair_counts_;
  std::optional<Time> next_status_;
  Time last_status_ = Time::min();
  Time next_naming_ = Time::min();
  std::optional<Time> next_probe_;
  int probes_left_ = 0;
  Time last_picture_;
  SenderStats stats_;
};

}  // namespace triage::duplex
