#include "sim/system/world.hpp"

#include <malloc.h>

#include <iomanip>
#include <set>

#include "core/base/big_endian.hpp"
#include "core/link/keys/srtp.hpp"

namespace triage::sim {
namespace {

using namespace std::chrono_literals;

ByteCount heap_in_use() {
  const struct mallinfo2 heap = mallinfo2();
  return ByteCount(static_cast<std::int64_t>(heap.uordblks + heap.hblkhd));
}

// RFC 6184 at the usual MTU, with a packet or more for each slice.
ByteCount plain_size_of(std::span<const Bytes> units) {
  constexpr std::int64_t kPayload = 1188;
  constexpr std::int64_t kFragmentHeader = 2;
  ByteCount sum;
  for (const Bytes& unit : units) {
    const std::int64_t size = std::ssize(unit);
    const std::int64_t fragments = size > kPayload ? size / (kPayload - kFragmentHeader) + 1 : 0;
    sum +=
        ByteCount(size) + (fragments > 0 ? wire::wire_size(ByteCount(kFragmentHeader)) * fragments
                                         : wire::wire_size(ByteCount()));
  }
  return sum;
}

}  // namespace

bool World::Narrator::is_listening(LogLevel level) const {
  return world.log_ != nullptr && level <= world.level_;
}

void World::Narrator::note(LogLevel /*level*/, const std::string& text) {
  *world.log_ << std::fixed << std::setprecision(3) << to_seconds(world.loop_.now() - Time()) << ' '
              << name << ": " << text << '\n';
}

World::Viewer::Viewer(World& world, std::size_t its_index)
    : index(its_index),
      narrator(world, "viewer " + std::to_string(index)),
      machine(world.plan_.viewers[index].machine, world.loop_,
              [this, &world] { world.collect_from(*this); }) {
  const Plan& plan = world.plan_;
  Duration longest{};
  for (const PathPlan& path : plan.viewers[index].paths) {
    paths.emplace_back(plan, index, paths.size());
    longest = std::max<Duration>(longest, path.delay + path.jitter);
  }
  world.record_.viewers.push_back(
      {Judge({plan.sender.protection.latency, longest}, machine.clock()),
       WireTap(paths.size(), plan.has_passphrase ? link::kSrtpTrailer : ByteCount())});
}

World::World(Plan plan, std::ostream* log, LogLevel level)
    : plan_(std::move(plan)),
      log_(log),
      level_(level),
      heap_before_(heap_in_use()),
      keys_(plan_.seed),
      machine_(plan_.sender_machine, loop_, [this] { collect_from_sender(); }),
      source_({plan_.encoder, plan_.parts, {0, plan_.seconds}}, plan_.seed, loop_, outlet()) {
  while (viewers_.size() < plan_.viewers.size()) {
    viewers_.emplace_back(*this, viewers_.size());
  }
  std::set<Time> changes = {Time()};
  for (const Episode& episode : plan_.episodes) {
    changes.insert({episode.span.start(), episode.span.end()});
  }
  for (const Time change : changes) {
    loop_.at(change, [this] { follow_episodes(); });
  }
  if (plan_.has_commands) {
    loop_.at(Time(), [this] { give_command(); });
  }
  if (plan_.ends) {
    const Time end(from_seconds(plan_.seconds));
    loop_.at(end - ModelEncoder::kInterval, [this] { source_.encoder.ask_for_keyframe(); });
    loop_.at(end, [this] { end_stream(); });
  }
}

void World::run_until(double seconds) {
  for (; next_sample_ <= from_seconds(seconds); ++next_sample_) {
    loop_.run_before(Time(next_sample_));
    record_.heap.push_back(heap_in_use() - heap_before_);
  }
  loop_.run_before(Time(from_seconds(seconds)));
}

void World::run() {
  constexpr Duration kPastAnyDelay = 200ms;
  run_until(plan_.seconds + to_seconds(plan_.sender.protection.latency + kPastAnyDelay));
}

const Episode* World::find_episode(Episode::Kind kind, std::size_t viewer) const {
  const auto found = std::ranges::find_if(plan_.episodes, [&](const Episode& episode) {
    return episode.kind == kind && episode.concerns(viewer) && episode.span.holds(loop_.now());
  });
  return found == plan_.episodes.end() ? nullptr : &*found;
}

void World::follow_episodes() {
  for (Viewer& viewer : viewers_) {
    for (HostilePath& path : viewer.paths) {
      path.follow_episodes(loop_.now());
    }
    follow_viewer_episodes(viewer);
  }
  follow_sender_episodes();
}

void World::follow_sender_episodes() {
  const Episode* down = find_episode(Episode::Kind::kSenderDown, 0);
  if (down != nullptr && sender_) {
    stop_sender(down->says_goodbye);
  } else if (down == nullptr && !sender_ && !has_ended_) {
    if (plan_.sender_calls) {
      std::ranges::for_each(viewers_.front().paths, &HostilePath::rebind);
    }
    transport::SendSettings settings = plan_.sender;
    // Only a way back tells the sender.
    settings.protection.heal = plan_.heals && plan_.is_one_way ? kDefaultHeal : 0ms;
    sender_.emplace(link_settings(plan_.sender_calls, plan_.viewers.front()), settings,
                    keys_.environment(Log(narrator_)), machine_.now());
    machine_.run(&*sender_);
    source_.encoder.ask_for_keyframe();
  }
  machine_.set_stalled(find_episode(Episode::Kind::kSenderStall, 0) != nullptr);
  feed_sender();
}

void World::follow_viewer_episodes(Viewer& viewer) {
  const Episode* down = find_episode(Episode::Kind::kViewerDown, viewer.index);
  if (down != nullptr && viewer.receiver) {
    if (down->says_goodbye) {
      viewer.receiver->stop(viewer.machine.now());
      collect_from(viewer);
    }
    viewer.machine.run(nullptr);
    viewer.receiver.reset();
  } else if (down == nullptr && !viewer.receiver) {
    if (!plan_.sender_calls) {
      std::ranges::for_each(viewer.paths, &HostilePath::rebind);
    }
    const transport::ReceiveSettings settings = {.latency = plan_.sender.protection.latency,
                                                 .heal = plan_.heals ? kDefaultHeal : 0ms};
    viewer.receiver.emplace(link_settings(!plan_.sender_calls, plan_.viewers[viewer.index]),
                            settings, keys_.environment(Log(viewer.narrator)),
                            viewer.machine.now());
    viewer.machine.run(&*viewer.receiver);
    if (plan_.is_decoded) {
      viewer.screen.emplace();
    }
    record_.viewers[viewer.index].judge.start_over();
  }
  viewer.machine.set_stalled(find_episode(Episode::Kind::kViewerStall, viewer.index) != nullptr);
}

link::Settings World::link_settings(bool is_caller, const ViewerPlan& viewer) const {
  constexpr std::size_t kMostViewers = 200;  // as triagesink has it
  link::Settings settings = {.mode = is_caller ? link::Mode::kCaller : link::Mode::kListener,
                             .address = listener_address(),
                             .place = "the listener",
                             .passphrase = plan_.has_passphrase ? "the same at both ends" : "",
                             .stream_id = plan_.has_stream_id ? "roof" : "",
                             .most_callers = plan_.sender_calls ? 1 : kMostViewers};
  if (is_caller && (viewer.paths.size() > 1 || viewer.paths.front().cap > 0)) {
    for (const PathPlan& path : viewer.paths) {
      settings.paths.push_back(
          {"wwan" + std::to_string(settings.paths.size()), path.is_backup, path.cap});
    }
  }
  return settings;
}

Source::Outlet World::outlet() {
  Source::Outlet outlet = {
      std::bind_front(&World::take_picture, this), std::bind_front(&World::take_frame, this),
      [this] { return std::exchange(wants_keyframe_, false) && plan_.is_steered; }};
  if (plan_.is_fitted) {
    outlet.ask_link = std::bind_front(&World::ask_link, this);
    outlet.note_skipped = std::bind_front(&World::note_skipped, this);
  } else if (plan_.is_steered &&
             plan_.sender.congestion_control != transport::CongestionControl::kNone) {
    outlet.target_kbit_per_second = std::bind_front(&World::target, this);
    outlet.skips_picture = std::bind_front(&World::skips_picture, this);
  }
  return outlet;
}

int World::target() {
  const int ceiling = plan_.encoder.kbit_per_second;
  const int target = sender_ ? sender_->target_under(ceiling) : ceiling;
  if (target > 0 && target < ceiling) {
    record_.throttled = record_.throttled.value_or(loop_.now());
  }
  return target;
}

bool World::skips_picture() {
  // The source of a machine that has stalled asks nothing.
  if (!sender_ || !machine_.is_running() || !sender_->skips_raw_picture(machine_.now())) {
    return false;
  }
  note_skipped();
  return true;
}

LinkOffer World::ask_link(const LinkRequest& request) {
  if (!sender_ || !machine_.is_running()) {
    return {.target_kbit_per_second = target(), .asks_for_keyframes = true};
  }
  target();
  return sender_->offer(request, machine_.now());
}

void World::note_skipped() {
  for (Record::Viewer& viewer : record_.viewers) {
    viewer.judge.note_skipped(loop_.now());
  }
  record_.throttled = record_.throttled.value_or(loop_.now());
}

void World::take_picture(const transport::SourcePicture& picture) {
  for (Record::Viewer& viewer : record_.viewers) {
    viewer.judge.note_made(picture);
  }
  if (plan_.is_decoded) {
    doubles_.note_made(picture);
  }
  backlog_.emplace_back(
      [this, presentation = machine_.clock().local(picture.presentation),
       own = ModelEncoder::Picture{{picture.units.begin(), picture.units.end()},
                                   {picture.importances.begin(), picture.importances.end()}}] {
        record_.plain.add(loop_.now(), plain_size_of(own.units));
        wants_keyframe_ |= sender_->send({.units = own.units,
                                          .importances = own.importances,
                                          .presentation = presentation,
                                          .duration = ModelEncoder::kInterval,
                                          .codec = plan_.encoder.codec},
                                         machine_.now());
      });
  feed_sender();
}

void World::take_frame(const transport::TrackFrame& frame) {
  for (Record::Viewer& viewer : record_.viewers) {
    viewer.judge.note_made(frame);
  }
  transport::TrackFrame own = frame;
  own.presentation = machine_.clock().local(frame.presentation);
  backlog_.emplace_back([this, own = std::move(own)] { sender_->send(own, machine_.now()); });
  feed_sender();
}

void World::give_command() {
  constexpr Duration kBetweenCommands = 100ms;
  Viewer& pilot = viewers_.front();
  Bytes command;
  append_u32(command, static_cast<std::uint32_t>(record_.commands.size()));
  record_.commands.push_back({loop_.now()});
  if (pilot.receiver && pilot.machine.is_running()) {
    const Time now = pilot.machine.now();
    pilot.receiver->send({kDataTrack, command_format_, command, now}, now);
    pilot.machine.follow_up();
  }
  if (const Time next = loop_.now() + kBetweenCommands; next < Time(from_seconds(plan_.seconds))) {
    loop_.at(next, [this] { give_command(); });
  }
}

// Without a passphrase, nothing can tell a packet that the link has changed.
void World::obey(const transport::TrackFrame& command) {
  const std::uint32_t number = command.bytes.size() == 4 ? read_u32(command.bytes, 0) : UINT32_MAX;
  const bool may_be_damaged =
      !plan_.has_passphrase &&
      std::ranges::count(plan_.episodes, Episode::Kind::kDamage, &Episode::kind) > 0;
  if (number >= next_to_obey_ && number < record_.commands.size()) {
    record_.commands[number].obeyed = loop_.now();
    next_to_obey_ = may_be_damaged ? 0 : number + 1;
  } else if (!may_be_damaged) {
    record_.disordered_command = record_.disordered_command.value_or(loop_.now());
  }
}

void World::feed_sender() {
  if (!sender_) {
    backlog_.clear();
  } else if (machine_.is_running()) {
    machine_.follow_up();
  }
}

// As a sink does: it waits until the sender says that it is idle, and then stops it.
void World::end_stream() {
  if (!sender_) {
    return;
  }
  if (!std::exchange(has_ended_, true)) {
    sender_->finish(machine_.now());
    machine_.follow_up();
  }
  const Time idle = sender_->fanout().idle_from();
  if (idle > machine_.now()) {
    loop_.at(machine_.clock().true_time(idle), [this] { end_stream(); });
  } else {
    stop_sender(true);
  }
}

void World::stop_sender(bool says_goodbye) {
  if (says_goodbye) {
    sender_->stop(machine_.now());
    collect(sender_->link(), nullptr);
  }
  machine_.run(nullptr);
  sender_.reset();
}

void World::collect_from_sender() {
  for (; !backlog_.empty() && sender_->link().awaited_until() <= machine_.now();
       backlog_.pop_front()) {
    backlog_.front()();
  }
  for (const transport::ReceivedFrame& received : sender_->take_returned()) {
    if (!received.is_gap) {
      obey(received.frame);
    }
  }
  collect(sender_->link(), nullptr);
}

void World::collect_from(Viewer& viewer) {
  Judge& judge = record_.viewers[viewer.index].judge;
  const transport::ReceiveOutput media = viewer.receiver->take_media();
  for (const transport::ReceivedPicture& picture : media.pictures) {
    judge.note_released(picture, loop_.now());
    if (viewer.screen && !picture.is_late &&
        viewer.screen->shows_grey(doubles_.double_of(picture), picture)) {
      std::optional<Time>& grey = record_.viewers[viewer.index].grey;
      grey = grey.value_or(loop_.now());
    }
  }
  for (const transport::ReceivedFrame& frame : media.frames) {
    judge.note_released(frame, loop_.now());
  }
  collect(viewer.receiver->link(), &viewer);
}

// `viewer` is null for the sender.
void World::collect(link::Link& link, Viewer* viewer) {
  for (const link::Outgoing& datagram : link.take_datagrams()) {
    route(datagram, viewer);
  }
  const std::optional<std::size_t> who =
      viewer != nullptr ? std::optional(viewer->index) : std::nullopt;
  for (std::string& text : link.take_warnings()) {
    record_.warnings.push_back({loop_.now(), who, std::move(text)});
  }
  for (link::PeerEvent& event : link.take_events()) {
    if (event.kind == link::PeerEvent::Kind::kNoAnswer) {
      record_.warnings.push_back({loop_.now(), who, std::move(event.text)});
    }
  }
}

void World::route(const link::Outgoing& datagram, Viewer* from) {
  const bool is_forward = from == nullptr;
  if (is_forward == plan_.sender_calls) {
    if (datagram.to == listener_address()) {
      carry(datagram.packet, is_forward ? viewers_.front() : *from, datagram.socket, is_forward);
    }
    return;
  }
  for (Viewer& viewer : viewers_) {
    for (std::size_t index = 0; index < viewer.paths.size(); ++index) {
      if (viewer.paths[index].caller_address() == datagram.to) {
        carry(datagram.packet, viewer, index, is_forward);
      }
    }
  }
}

void World::carry(const wire::Packet& packet, Viewer& viewer, std::size_t index, bool is_forward) {
  HostilePath& path = viewer.paths.at(index);
  if (is_forward) {
    auto& [judge, wire, grey] = record_.viewers[viewer.index];
    const std::size_t restarts = wire.restarts.size();
    wire.note(packet, index, loop_.now());
    if (wire.restarts.size() > restarts) {
      judge.expect_run();
    }
  }
  Machine& machine = is_forward ? viewer.machine : machine_;
  const bool is_from_caller = is_forward == plan_.sender_calls;
  const auto deliver = [&machine, &path, index, is_from_caller,
                        caller = path.caller_address()](const Bytes& bytes) {
    if (is_from_caller) {
      machine.deliver({.packet = bytes, .from = caller, .local = listener_address()});
    } else if (caller == path.caller_address()) {
      machine.deliver({.packet = bytes,
                       .from = listener_address(),
                       .socket = static_cast<link::SocketId>(index)});
    }
  };
  (is_forward ? path.forward : path.back).carry(to_bytes(packet), loop_, deliver);
}

}  // namespace triage::sim
