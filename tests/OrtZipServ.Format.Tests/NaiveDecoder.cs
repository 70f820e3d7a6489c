namespace OrtZipServ.Format.Tests;

/// <summary>docs/format.md, word for word. It shares no code and no constant with the codec.</summary>
internal static class NaiveDecoder
{
    /// <summary>Returns <c>W[rows][depth]</c>, and asserts all that the page says of a canonical blob.</summary>
    public static ushort[] Decode(byte[] blob)
    {
        int U32(int at) => BitConverter.ToInt32(blob, at);
        Assert.Equal("ZTBE\u0001\0"u8, blob.AsSpan(0, 6));
        int rows = U32(8), depth = U32(12), windowBase = U32(16);
        int tilesPerStrip = (depth + 63) / 64, tiles = (rows + 63) / 64 * tilesPerStrip;
        int offsets = 64 + (5632 * tiles), fallbacks = offsets + (((4 * (tiles + 1)) + 63) / 64 * 64);
        Assert.Equal(offsets, BitConverter.ToInt64(blob, 24));
        Assert.Equal(fallbacks, BitConverter.ToInt64(blob, 32));
        Assert.Equal(blob.Length, BitConverter.ToInt64(blob, 40));
        Assert.Equal(blob.Length, fallbacks + (16 * U32(offsets + (4 * tiles))) + 64);
        Assert.Equal(Checksum(blob.AsSpan(..^4)), (uint)U32(blob.Length - 4));
        Assert.Equal(0, U32(offsets));
        AssertZeros(blob, 20..24);
        AssertZeros(blob, 48..64);
        AssertZeros(blob, (offsets + (4 * (tiles + 1)))..fallbacks);
        AssertZeros(blob, ^64..^4);

        ushort[] weights = new ushort[rows * depth];
        for (int t = 0; t < tiles; t++)
        {
            int next = fallbacks + (16 * U32(offsets + (4 * t)));
            for (int position = 0; position < 8 * 64 * 8; position++)
            {
                int s = position / 512, r = position / 8 % 64, k = position % 8;
                int slab = 64 + (5632 * t) + (704 * s);
                int code =
                    Bit(blob[slab + r], k) + (2 * Bit(blob[slab + 64 + r], k)) + (4 * Bit(blob[slab + 128 + r], k));
                int e = code != 0 ? windowBase + code : byte.RotateLeft(blob[next++], 1);
                int m = blob[slab + 192 + (64 * k) + r];
                int row = (64 * (t / tilesPerStrip)) + r, step = (64 * (t % tilesPerStrip)) + (8 * s) + k;
                if (row < rows && step < depth)
                {
                    Assert.False(
                        code == 0 && e > windowBase && e <= windowBase + 7, "A fallback is inside the window.");
                    weights[(row * depth) + step] = (ushort)(((m & 0x80) << 8) | (e << 7) | (m & 0x7F));
                }
                else
                {
                    Assert.True(code == 1 && m == 0, "Padding is code 1, with sign and mantissa zero.");
                }
            }

            int end = fallbacks + (16 * U32(offsets + (4 * (t + 1))));
            Assert.InRange(end - next, 0, 15);
            AssertZeros(blob, next..end);
        }

        return weights;
    }

    public static uint Checksum(ReadOnlySpan<byte> bytes)
    {
        uint crc = 0xFFFFFFFF;
        foreach (byte value in bytes)
        {
            crc ^= value;
            for (int bit = 0; bit < 8; bit++)
            {
                crc = (crc >> 1) ^ ((crc & 1) * 0x82F63B78);
            }
        }

        return crc ^ 0xFFFFFFFF;
    }

    private static int Bit(byte value, int k) => (value >> k) & 1;

    private static void AssertZeros(byte[] blob, Range range) =>
        Assert.False(blob.AsSpan(range).ContainsAnyExcept((byte)0));
}
