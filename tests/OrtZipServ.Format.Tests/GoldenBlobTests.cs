namespace OrtZipServ.Format.Tests;

/// <summary>
/// The files in tests/golden/blobs pin version 1 of the format, and tie this codec to the native one. A change that
/// fails these tests needs a new version, not new files.
/// </summary>
public sealed class GoldenBlobTests
{
    private static readonly string Folder = Path.Combine(Repository.Root, "tests", "golden", "blobs");

    public static TheoryData<string> Names =>
        [.. Directory.GetFiles(Folder, "*.blob").Select(path => Path.GetFileNameWithoutExtension(path))];

    [Theory]
    [MemberData(nameof(Names))]
    public void TheCodec_ReproducesTheFiles(string name)
    {
        byte[] blob = File.ReadAllBytes(Path.Combine(Folder, name + ".blob"));
        ushort[] weights = NaiveDecoder.Decode(blob);
        Assert.Equal(File.ReadAllBytes(Path.Combine(Folder, name + ".bf16")), Weights.Bytes(weights));

        MatrixLayout layout = BlobHeader.Read(new MemorySource(blob)).Layout;
        byte[] source = Weights.ToSource(weights, layout);
        Assert.Equal(blob, BlobEncoder.Encode(source, layout));
        Assert.Equal(source, BlobDecoder.Decode(blob));
    }
}
