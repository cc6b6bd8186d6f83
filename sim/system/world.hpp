#pragma once

#include <ostream>

#include "core/endpoint/receiver.hpp"
#include "core/endpoint/sender.hpp"
#include "sim/seeded_keys.hpp"
#include "sim/system/hostile_path.hpp"
#include "sim/system/machine.hpp"
#include "sim/system/record.hpp"
#include "sim/system/screen.hpp"

namespace triage::sim {

// Plays a plan: a source, a Sender, its Receivers and all that lies between them.
class World {
 public:
  // The ends write their logs to `log`, if there is one.
  explicit World(Plan plan, std::ostream* log = nullptr, LogLevel level = LogLevel::kChange);
  World(const World&) = delete;
  World& operator=(const World&) = delete;

  void run_until(double seconds);
  // Until all that the source has made is released or too late.
  void run();
  Record& record() { return record_; }

 private:
  struct Narrator final : Observer {
    Narrator(const World& its_world, std::string its_name)
        : world(its_world), name(std::move(its_name)) {}
    bool is_listening(LogLevel level) const override;
    void note(LogLevel level, const std::string& text) override;

    const World& world;
    std::string name;
  };
  struct Viewer {
    Viewer(World& world, std::size_t its_index);

    std::size_t index;
    Narrator narrator;
    std::deque<HostilePath> paths;
    Machine machine;
    std::optional<transport::Receiver> receiver;
    std::optional<Screen> screen;
  };

  const Episode* find_episode(Episode::Kind kind, std::size_t viewer) const;
  void follow_episodes();
  void follow_sender_episodes();
  void follow_viewer_episodes(Viewer& viewer);
  link::Settings link_settings(bool is_caller, const ViewerPlan& viewer) const;

  Source::Outlet outlet();
  int target();
  bool skips_picture();
  LinkOffer ask_link(const LinkRequest& request);
  void note_skipped();
  void take_picture(const transport::SourcePicture& picture);
  void take_frame(const transport::TrackFrame& frame);
  void give_command();
  void obey(const transport::TrackFrame& command);
  void feed_sender();
  void end_stream();
  void stop_sender(bool says_goodbye);

  void collect_from_sender();
  void collect_from(Viewer& viewer);
  void collect(link::Link& link, Viewer* viewer);
  void route(const link::Outgoing& datagram, Viewer* from);
  void carry(const wire::Packet& packet, Viewer& viewer, std::size_t index, bool is_forward);

  const Plan plan_;
  std::ostream* log_;
  LogLevel level_;
  ByteCount heap_before_;
  Loop loop_;
  SeededKeys keys_;
  Record record_;
  std::chrono::seconds next_sample_{};  // of the heap
  Narrator narrator_{*this, "sender"};
  Machine machine_;
  std::optional<transport::Sender> sender_;
  std::deque<Viewer> viewers_;
  // What the source has made while the sender stalls, or waits for its call to be answered.
  std::deque<std::function<void()>> backlog_;
  bool wants_keyframe_ = false;
  bool has_ended_ = false;
  std::shared_ptr<const transport::TrackFormat> command_format_ = data_format();
  std::uint32_t next_to_obey_ = 0;
  DarkDoubles doubles_{plan_.seed % 8 == 0};
  Source source_;
};

}  // namespace triage::sim
