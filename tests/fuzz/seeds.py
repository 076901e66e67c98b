"""Small valid inputs. Each is a set of files, of which the first is the one that a user names."""

import json
import struct

_DIGEST = "ab" * 32
_MEDIA = dict.fromkeys(["0.m4s", "1.m4s", "2.m4s", "3.m4s", "4.m4s", "init.mp4"], "x" * 100)
_PROFILE = "chunk,level,bits,ssim\n0,0,1000,0.8\n0,1,3000,0.9\n1,0,1200,0.7\n1,1,3300,0.95\n"
_RATES = "slot,helper,user,mbps\n0,h0,u0,4\n0,h0,u1,2.5\n3,h0,u0,0\n"
_WALK = "seconds,x,y\n0,1,1\n6,11,2\n15,11,5\n"
_IPERF = {"start": 0, "end": 1, "seconds": 1, "bytes": 1000, "bits_per_second": 8000}


def _alone(*texts):
    return [{"file": it} for it in texts]


TRACES = _alone(
    "4\n8\n8\n20\n",
    "0 0.5\n2 1.5\n3 0\n6 4\n",
    "20.0 1200.0\n1020.0 1200.0\n1120.0 800.0\n3120.0 800.0\n",
    '[{"duration_ms": 3000, "bandwidth_kbps": 1200, "latency_ms": 200},\n'
    ' {"duration_ms": 2000, "bandwidth_kbps": 6000, "latency_ms": 200}]',
    "1500000001 71000 10.0 20.0 250000 1000\n1500000003 73000 10.0001 20.0 125000 2000\n",
    "1500000001000 900 51.5 3.5 250000 1000\n1500000001500 1400 51.5 3.5 500000 500\n",
    "4.5,Mbits/sec\n500,Kbits/sec\n0,bits/sec\n7,Mbits/sec\n",
    "Timestamp,Longitude,Latitude,Speed,Operatorname,DL_bitrate,UL_bitrate,State\n"
    "2001.01.01_10.00.58,20.0,10.0,5,X,4000,10,D\n2001.01.01_10.00.59,20.0,10.0001,5,X,8000,10,D\n"
    "2001.01.01_10.01.01,20.0001,10.0,5,X,0,0,I\n",
    json.dumps(
        {
            "start": {"test_start": {"protocol": "TCP", "omit": 0, "reverse": 1}},
            "intervals": [{"sum": _IPERF}, {"sum": _IPERF | {"start": 1, "end": 2}}],
            "end": {"sum_received": {"seconds": 2, "bytes": 2000}},
        }
    ),
    "Connecting to host server, port 5201\n[ ID] Interval           Transfer     Bitrate\n"
    "[  5]   0.00-1.00   sec  1.25 MBytes  10.5 Mbits/sec\n"
    "[  5]   1.00-2.00   sec   512 KBytes  4.19 Mbits/sec\n",
    "duration_ms,bandwidth_kbps,latency_ms\n1000,2000,300\n1000,4000,300\n",
    "A walk\nend_time (s);goodput (Mbps)\n1;10,5\n2;10\n10;2\n",
    "time_ms kbps\n0 1000\n500 3000\n900 200\n",
    "Interval (s),Bitrate (Mbps)\n0.0-1.0,10\n1.0-2.0,10\n2.0-3.5,2\n",
    "time,bytes\n2001-01-13T10:00:00Z,1000\n2001-01-13T10:00:01Z,900\n2001-01-13T10:00:03Z,70\n",
    'date,time,"rate (kB/s)"\n13/01/2001,11:59:59 PM,10\n14/01/2001,12:00:01 AM,20\n',
    "start_s,end_s,mbps\n0,1,3\n1,2,4\n3,5,1\n",
    "seconds,total_bytes\n0,0\n1,1000\n2,5000\n",
    _RATES,
)

PATHS = _alone(
    _WALK,
    "user;seconds;x;y\na;0;1,5;2\na;60;10;20\nb;0;10;20\n",
    "30 2\n33 6\n36 10\n39 14\n",
    "#2D\n0.0 0.0 0.0 10.0 30.0 40.0 15.0 30.0 40.0\n0.0 5.0 5.0 20.0 5.0 25.0\n",
    '$node_(0) set X_ 0.0\n$node_(0) set Y_ 0.0\n$ns_ at 2.0 "$node_(0) setdest 30.0 40.0 5.0"\n'
    '$ns_ at 15.0 "$node_(0) setdest 30.0 50.0 2.0"\n$ns_ at 30 "$node_(0) set X_ 4"\n',
    '<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="1.1"><trk><name>a</name><trkseg>\n'
    '<trkpt lat="0.000" lon="0.000"><time>2001-01-01T00:00:00Z</time></trkpt>\n'
    '<trkpt lat="0.000" lon="0.001"><time>2001-01-01T01:01:00+01:00</time></trkpt>\n'
    "</trkseg></trk></gpx>\n",
    '<fcd-export>\n<timestep time="0.00"><vehicle id="a" x="0.00" y="0.00"/></timestep>\n'
    '<timestep time="00:00:01"><vehicle id="a" x="3" y="4"/><person id="b" x="9" y="0"/>'
    "</timestep>\n</fcd-export>\n",
    "timestep_time;vehicle_id;vehicle_x;vehicle_y\n0.00;a;0.00;0.00\n1.00;a;3.00;4.00\n",
)


def _mpd(*periods, attributes='type="static" mediaPresentationDuration="PT4S"'):
    inner = "".join(
        f'<Period {own}>\n<AdaptationSet id="0" mimeType="video/mp4" codecs="avc1.64001e">\n'
        f'{shared}\n<Representation id="a" bandwidth="400" width="16" height="9">{level}'
        f'</Representation>\n<Representation id="b" bandwidth="900">{level}</Representation>\n'
        "</AdaptationSet>\n</Period>\n"
        for own, shared, level in periods
    )
    head = f'<?xml version="1.0"?>\n<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" {attributes}>\n'
    return f"{head}<BaseURL>./</BaseURL>\n{inner}</MPD>\n"


_NUMBERED = (
    '<SegmentTemplate timescale="10" duration="20" startNumber="1" endNumber="2" '
    'initialization="init.mp4" media="$Number%01d$.m4s"/>'
)
_TIMED = (
    '<SegmentTemplate timescale="1" presentationTimeOffset="0" media="$Time$.m4s">'
    '<SegmentTimeline><S t="0" d="1" r="1"/><S d="1" r="-1"/></SegmentTimeline></SegmentTemplate>'
)
_LISTED = (
    '<SegmentList timescale="1" duration="2"><Initialization sourceURL="/init.mp4" range="0-9"/>'
    '<SegmentURL media="1.m4s" mediaRange="0-49"/><SegmentURL media="2.m4s"/></SegmentList>'
)
_INDEXED = '<BaseURL>v.mp4</BaseURL><SegmentBase indexRange="0-55"/>'
INDEX = struct.pack(">I4s5I2H6I", 56, b"sidx", 0, 1, 1000, 0, 0, 0, 2, 20, 2000, 0, 30, 2000, 0)
_QUALITIES = "segment,vmaf\n1.m4s,50\n2.m4s,60.5\n"
_PLAYLIST = (
    '#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:7\n#EXT-X-MAP:URI="init.mp4"\n'
    "#EXT-X-PROGRAM-DATE-TIME:2001-01-01T00:00:00Z\n#EXTINF:2.0,\n#EXT-X-BYTERANGE:50@0\n1.m4s\n"
    "#EXTINF:1.5,\n2.m4s\n"
)
_PLAYLISTS = {
    "low.m3u8": _PLAYLIST + "#EXT-X-ENDLIST\n",
    "high.m3u8": _PLAYLIST.replace("50@", "90@") + "#EXT-X-ENDLIST\n",
    "quality.csv": _QUALITIES,
}
MANIFESTS = [
    {"a.mpd": _mpd(("", _NUMBERED, ""))},
    {"a.mpd": _mpd(('start="PT0S"', _TIMED, ""))},
    {"a.mpd": _mpd(('duration="PT4S"', "", _LISTED), ('duration="PT4S"', _NUMBERED, ""))},
    {"a.mpd": _mpd(("", "", _INDEXED)), "v.mp4": INDEX + bytes(50)},
    {
        "a.m3u8": "#EXTM3U\n"
        '#EXT-X-SESSION-DATA:DATA-ID="org.femtostream.quality",VALUE="quality.csv"\n'
        '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="a",URI="/sound.m3u8"\n'
        '#EXT-X-STREAM-INF:BANDWIDTH=900,AVERAGE-BANDWIDTH=800,CODECS="avc1.1",AUDIO="a"\n'
        'high.m3u8\n#EXT-X-STREAM-INF:BANDWIDTH=300,RESOLUTION=16x9,CODECS="avc1.1",AUDIO="a"\n'
        'low.m3u8\n#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=50,URI="http://origin.test/frames.m3u8"\n',
        **_PLAYLISTS,
    },
    {
        "a.m3u8": _PLAYLIST + "#EXT-X-PART-INF:PART-TARGET=1\n#EXT-X-SKIP:SKIPPED-SEGMENTS=2\n"
        '#EXT-X-PART:DURATION=1,URI="3.m4s",BYTERANGE="10@0"\n'
        '#EXT-X-PRELOAD-HINT:TYPE=PART,URI="4.m4s",BYTERANGE-START=0\n'
    },
]
LIVE_MANIFESTS = [{"a.mpd": _mpd(('id="p" start="PT0S"', _TIMED, ""), attributes='type="dynamic"')}]

VIDEOS = [
    *MANIFESTS,
    *_alone(
        _PROFILE,
        "chunk;level;bits;vmaf;seconds;nominal_kbps\n0;0;1000;50;2;0,5\n1;0;900;60;1,5;0,5\n",
        '{"segment_duration_ms": 1000, "bitrates_kbps": [400, 1700],\n'
        ' "segment_sizes_bits": [[400000, 1500000], [300000, 1900000]]}',
    ),
    {"v/": "", "v/video_size_0": "1000\n1100\n900\n", "v/video_size_1": "3000\n3100\n2900\n"},
    {
        "v/": "",
        "v/size/320x240_200k": "110000\n90000\n",
        "v/size/640x480_900k": "520000\n480000\n",
        "v/vmaf/320x240_200k": "31.5\n28.5\n",
        "v/vmaf/640x480_900k": "81.5\n78.5\n",
    },
    {
        "package.json": '{"format_version": 1, "chunk_seconds": 0.5, "width": 16, "height": 10, '
        '"fps": 20}',
        "profile.csv": f"chunk,level,bits,ssim,sha256\n0,0,8,0.9,{_DIGEST}\n",
    },
]

SCENARIOS = [
    {
        "a.toml": """name = "radio"
seed = 3
slots = 40
slot_seconds = 0.5
videos = [{ id = "a", profile = "video.csv", join = 2 }, { id = "b", profile = "video.csv" }]
area = { width_m = 12, height_m = 6 }
helper_grid = { columns = 2, rows = 1, cache_size = 2 }
channel = { model = "winner2", carrier_ghz = 2.4, power = 1e8, min_rate_mbps = 2 }
policy = { name = "dpp", v = 10, alpha = 1, phy = "unique-association" }
playback = { xi = 2, rho = 4, window = 10, max_buffer_seconds = 30, give_up_seconds = 9 }
faults = [{ kind = "beacons", helper = "h1", slot = 8, until_slot = 14, loss = 0.5 }]
moves = [{ user = "walker", slot = 3, x = 1, y = 2 }]
[[users]]
id = "walker"
chunks = 25
path_file = "walk.csv"
path_shift_m = [0, 0]
[[users]]
id = "runner"
path = [[1, 1], [5, 1]]
speed_mps = 2
[[user_groups]]
count = 2
sessions = 2
start_probability = 0.5
first_chunk = "random"
mobility = "random-waypoint"
pause_seconds = 1
"""
    },
    {
        "a.toml": """slot_seconds = 0.1
video = { profile = "video.csv", chunk_seconds = 2, nominal_kbps = [1, 2] }
policy = { name = "bola", gamma_p = 5 }
scheduler.name = "proportional-fair"
playback = { start_seconds = 1, max_in_flight = 2 }
helpers = [{ id = "h0" }]
user_groups = [{ count = 2, chunks = 6, start_slot = 1 }]
rate_changes = [{ user = "u0", slot = 2, mbps = 1 }]
resilience = { carry_on = true, patience_seconds = 5 }
links = [
    { helper = "h0", user = "u0", mbps = 3 },
    { helper = "h0", user = "u1", trace = "trace.csv", start_seconds = 0.5 },
]
[channel]
model = "trace"
scale = 2
latency_seconds = 0.1
time_column = "1"
rate_unit = "kb/s"
"""
    },
    {
        "a.toml": """slots = 9
video.profile = "video.csv"
channel = { model = "table", rates = "rates.csv" }
helpers = [{ id = "h0", videos = ["video"] }]
[[users]]
id = "u0"
[[users]]
id = "u1"
gateway = { origin = "http://origin.test:80/a.mpd", port = 0, replay = "http.jsonl" }
""",
        "http.jsonl": "",
    },
]

SETTINGS = _alone(
    "policy.v=30\nusers.0.chunks=5\nseed=2",
    "policy.phy=macro-diversity\npolicy.name=bola,gamma_p=2\nplayback.rho=inf",
    'users.1.path=[[0, 0], [3, 4]]\nuser_groups.0.placement="uniform"\nmoves.0=none',
    "policy.phy=macro-diversity\npolicy=robust-mpc\nscheduler.name=fifo\nslots=3",
    "area={width_m = 20, height_m = 9}\nvideos.0.profile=video.csv\nname=other",
)

CMCD = _alone(
    'bl=2100,br=3200,bs,d=4004,nor="a%2Fb.m4s",ot=v,pr=1.08,sid="6e2f\\"b",su',
    "bl=(2100;v 3000;a),bs=?0,v=2",
    "a=1&CMCD=bl%3D2100%2Csid%3D%22a%22%2Cpr%3D1&b=2",
)

UNDAMAGED = _MEDIA | {
    f"segments/{_DIGEST}.h264": "x",
    "video.csv": _PROFILE,
    "rates.csv": _RATES,
    "walk.csv": _WALK,
    "trace.csv": "seconds,rate\n0,1000\n1,3000\n",
    "radio.toml": SCENARIOS[0]["a.toml"],
}
"""What the others name."""
