namespace OrtZipServ.Format.Tests;

public sealed class DamagedBlobTests
{
    private const int Rows = 70;
    private const int Depth = 66;
    private const int OffsetsStart = 64 + (4 * 5632);

    private static readonly ushort[] Values = Weights.WithOutliers(Rows, Depth);
    private readonly byte[] _blob = Weights.ToBlob(Values, Rows, Depth);

    [Fact]
    public void TheChecksum_IsCrc32C()
    {
        Assert.Equal(0xE3069283, Crc32C.Of("123456789"u8).Value);
        for (int length = 0; length < 100; length++)
        {
            Crc32C joined = Crc32C.Of(_blob.AsSpan(0, length / 3)).Then(_blob.AsSpan((length / 3)..length));
            Assert.Equal(NaiveDecoder.Checksum(_blob.AsSpan(0, length)), joined.Value);
        }
    }

    [Fact]
    public void AFlippedBitInAnyByte_IsRefused()
    {
        for (int i = 0; i < _blob.Length; i++)
        {
            _blob[i] ^= (byte)(1 << (i % 8));
            Assert.Throws<InvalidDataException>(() => BlobValidator.Validate(new MemorySource(_blob)));
            _blob[i] ^= (byte)(1 << (i % 8));
        }
    }

    [Fact]
    public void AnyOtherLength_IsRefused()
    {
        foreach (int length in new[] { 0, 3, 63, 64, OffsetsStart, _blob.Length - 16, _blob.Length + 16 })
        {
            byte[] blob = _blob;
            Array.Resize(ref blob, length);
            Assert.Throws<InvalidDataException>(() => BlobDecoder.Decode(blob));
        }
    }

    [Theory]
    [InlineData(0, 0, "ZTBE")]
    [InlineData(4, 2, "version 2")]
    [InlineData(4, 0x0003_0001, "out of range")]
    [InlineData(4, 0x0200_0001, "out of range")]
    [InlineData(8, 0, "out of range")]
    [InlineData(8, int.MaxValue, "out of range")]
    [InlineData(8, 1 << 30, "does not agree with its shape")]
    [InlineData(12, 64, "does not agree with its shape")]
    [InlineData(16, -2, "out of range")]
    [InlineData(16, 249, "out of range")]
    [InlineData(20, 1, "does not agree with its shape")]
    [InlineData(28, 1, "does not agree with its shape")]
    [InlineData(44, -1, "its header says")]
    [InlineData(OffsetsStart, 1, "fallback offset 0")]
    [InlineData(OffsetsStart + 4, 0, "fallback offset 1")]
    [InlineData(OffsetsStart + 16, -1, "fallback offset 4")]
    public void AWrongFieldUnderAGoodChecksum_IsNamed(int position, int value, string symptom)
    {
        BitConverter.GetBytes(value).CopyTo(_blob, position);
        Assert.Contains(symptom, Assert.Throws<InvalidDataException>(() => BlobDecoder.Decode(Seal(_blob))).Message);
    }

    [Fact]
    public void AFallbackSectionOfTheWrongLength_IsRefused()
    {
        foreach (int change in new[] { -16, 16 })
        {
            byte[] blob = _blob;
            Array.Resize(ref blob, _blob.Length + change);
            BitConverter.GetBytes(blob.LongLength).CopyTo(blob, 40);
            Assert.Contains(
                "fallback", Assert.Throws<InvalidDataException>(() => BlobDecoder.Decode(Seal(blob))).Message);
        }
    }

    [Fact]
    public void FuzzedBlobsUnderAGoodChecksum_DecodeOrAreRefused()
    {
        var random = new Random(7);
        int refused = 0;
        const int Rounds = 3000;
        for (int round = 0; round < Rounds; round++)
        {
            byte[] blob = [.. _blob];
            (int start, int room) =
                random.Next(3) switch { 0 => (0, 48), 1 => (OffsetsStart, 20), _ => (64, 4 * 5632) };
            Span<byte> target = blob.AsSpan(start + random.Next(room), random.Next(1, 9));
            random.NextBytes(target);
            if (random.Next(4) == 0)
            {
                target.Clear();
            }

            if (Record.Exception(() => BlobDecoder.Decode(Seal(blob))) is { } failure)
            {
                Assert.IsType<InvalidDataException>(failure);
                refused++;
            }
        }

        Assert.InRange(refused, Rounds / 10, Rounds * 9 / 10);
    }

    [Fact]
    public void Matches_SeesOneChangedBit_AndAnotherLength()
    {
        byte[] source = Weights.Bytes(Values);
        Assert.False(BlobDecoder.Matches(new MemorySource(_blob), new MemorySource(source.AsMemory(2))));
        foreach (int position in new[] { 0, source.Length / 2, source.Length - 1 })
        {
            source[position] ^= 1;
            Assert.False(BlobDecoder.Matches(new MemorySource(_blob), new MemorySource(source)));
            source[position] ^= 1;
        }
    }

    private static byte[] Seal(byte[] blob)
    {
        BitConverter.GetBytes(Crc32C.Of(blob.AsSpan(..^4)).Value).CopyTo(blob, blob.Length - 4);
        return blob;
    }
}
