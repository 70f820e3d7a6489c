using Google.Protobuf;

namespace OrtZipServ.Rewrite.Reading;

/// <summary>Where one protobuf field lies in a file: its tag at <c>Start</c>, its value from <c>Body</c>.</summary>
internal readonly record struct WireField(int Number, bool IsDelimited, long Start, long Body, long End)
{
    public long Length => End - Body;

    /// <summary>
    /// Locates the fields of the message that fills <paramref name="message"/>'s value, reading no values.
    /// </summary>
    /// <exception cref="EndOfStreamException">A field ends after the file does.</exception>
    /// <exception cref="InvalidDataException">The bytes are not a protobuf message.</exception>
    public static IEnumerable<WireField> Within(Stream file, WireField message)
    {
        for (long start = message.Body; start < message.End;)
        {
            file.Position = start;
            ulong tag = ReadVarint(file);
            var type = (WireFormat.WireType)(tag & 7);
            if (tag is < 8 or > uint.MaxValue)
            {
                throw new InvalidDataException($"byte {start} starts no field");
            }

            ulong length = type switch
            {
                WireFormat.WireType.Varint => SkipVarint(file),
                WireFormat.WireType.Fixed64 => 8,
                WireFormat.WireType.LengthDelimited => ReadVarint(file),
                WireFormat.WireType.Fixed32 => 4,
                _ => throw new InvalidDataException($"byte {start} starts no field"),
            };
            long body = file.Position;
            if (body > message.End || length > (ulong)(message.End - body))
            {
                throw message.Body == 0
                    ? new EndOfStreamException()
                    : new InvalidDataException($"the field at byte {start} overruns its message");
            }

            var field = new WireField(
                (int)(tag >> 3), type == WireFormat.WireType.LengthDelimited, start, body, body + (long)length);
            yield return field;
            start = field.End;
        }
    }

    private static ulong SkipVarint(Stream file)
    {
        ReadVarint(file);
        return 0;
    }

    private static ulong ReadVarint(Stream file)
    {
        ulong value = 0;
        for (int shift = 0; shift < 64; shift += 7)
        {
            int next = file.ReadByte();
            value |= next >= 0 ? (ulong)(next & 0x7F) << shift : throw new EndOfStreamException();
            if (next < 0x80)
            {
                return value;
            }
        }

        throw new InvalidDataException($"the number before byte {file.Position} is too long");
    }
}
