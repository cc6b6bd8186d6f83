#include "tools/bridge/containers/programme.hpp"

#include <algorithm>
#include <numeric>
#include <span>

namespace triage::bridge {
namespace {

struct Listing {
  int number = 0;
  std::vector<int> streams;
};

std::vector<Listing> list_programmes(const AVFormatContext& context) {
  std::vector<Listing> listings;
  for (const AVProgram* program : std::span(context.programs, context.nb_programs)) {
    if (program->nb_stream_indexes > 0) {
      listings.push_back(
          {program->id,
           {program->stream_index, program->stream_index + program->nb_stream_indexes}});
    }
  }
  if (listings.empty() && context.nb_streams > 0) {
    listings.push_back({1, std::vector<int>(context.nb_streams)});
    std::iota(listings[0].streams.begin(), listings[0].streams.end(), 0);
  }
  return listings;
}

std::optional<Programme> read_listing(const AVFormatContext& context, const Listing& listing) {
  std::optional<int> video;
  std::vector<int> others;
  std::vector<int> rest;
  for (const int index : listing.streams) {
    const AVCodecParameters& codec = *context.streams[index]->codecpar;
    if (video::codec_of(codec.codec_id) && !video) {
      video = index;
    } else if (codec.codec_type == AVMEDIA_TYPE_AUDIO || codec.codec_id == AV_CODEC_ID_SMPTE_KLV) {
      others.push_back(index);
    } else {
      rest.push_back(index);
    }
  }
  return video ? std::optional(Programme{*video, others, rest}) : std::nullopt;
}

}  // namespace

std::optional<Programme> choose_programme(const AVFormatContext& context, std::optional<int> wanted,
                                          std::optional<int> current) {
  std::optional<Programme> chosen;
  for (const Listing& listing : list_programmes(context)) {
    const std::optional<Programme> programme = read_listing(context, listing);
    if (programme && wanted.value_or(listing.number) == listing.number &&
        (!chosen || (programme->video == current && chosen->video != current))) {
      chosen = programme;
    }
  }
  return chosen;
}

std::string explain_no_programme(const AVFormatContext& context, std::optional<int> wanted) {
  std::vector<Listing> listings = list_programmes(context);
  if (listings.empty()) {
    return "";
  }
  if (wanted) {
    std::string numbers;
    for (const Listing& listing : listings) {
      numbers += (numbers.empty() ? "" : ", ") + std::to_string(listing.number);
    }
    std::erase_if(listings, [&](const Listing& listing) { return listing.number != wanted; });
    if (listings.empty()) {
      return "has no programme " + std::to_string(*wanted) + ": give --program one of " + numbers;
    }
  }
  for (const Listing& listing : listings) {
    for (const int index : listing.streams) {
      const AVCodecParameters& codec = *context.streams[index]->codecpar;
      if (codec.codec_type == AVMEDIA_TYPE_VIDEO) {
        return std::string("has ") + avcodec_get_name(codec.codec_id) +
               " video, and Triage carries H.264 and H.265: set the encoder to one of those (in "
               "FFmpeg, -c:v "
               "libx264)";
      }
    }
  }
  return "has no video: give the bridge a stream with H.264 or H.265";
}

}  // namespace triage::bridge
