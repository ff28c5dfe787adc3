/* Embree's rates on the three ray sets of `etalon bench rays`. Input: see compare.py.
   Compile it with -DEMBREE=3 or -DEMBREE=4. */
#include <math.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>

#if EMBREE == 4
#include <embree4/rtcore.h>

static void closest_hit(RTCScene scene, struct RTCRayHit *ray) { rtcIntersect1(scene, ray, NULL); }
static void any_hit(RTCScene scene, struct RTCRay *ray) { rtcOccluded1(scene, ray, NULL); }

static void closest_hits(RTCScene scene, const int *valid, struct RTCRayHit16 *packet) {
    struct RTCIntersectArguments arguments;
    rtcInitIntersectArguments(&arguments);
    arguments.flags = RTC_RAY_QUERY_FLAG_COHERENT;
    rtcIntersect16(valid, scene, packet, &arguments);
}
#else
#include <embree3/rtcore.h>

static struct RTCIntersectContext *context(struct RTCIntersectContext *blank, enum RTCIntersectContextFlags flags) {
    rtcInitIntersectContext(blank);
    blank->flags = flags;
    return blank;
}
#define CONTEXT(kind) context(&(struct RTCIntersectContext){0}, RTC_INTERSECT_CONTEXT_FLAG_##kind)

static void closest_hit(RTCScene scene, struct RTCRayHit *ray) { rtcIntersect1(scene, CONTEXT(INCOHERENT), ray); }
static void any_hit(RTCScene scene, struct RTCRay *ray) { rtcOccluded1(scene, CONTEXT(INCOHERENT), ray); }

static void closest_hits(RTCScene scene, const int *valid, struct RTCRayHit16 *packet) {
    rtcIntersect16(valid, scene, CONTEXT(COHERENT), packet);
}
#endif

enum { PASSES = 7 };
struct Header { unsigned vertices, triangles, width, height; float eye[3], right[3], up[3], forward[3]; };

static struct RTCRayHit ray_from(const float o[3], const float d[3]) {
    struct RTCRayHit r = {.ray = {o[0], o[1], o[2], 0, d[0], d[1], d[2], 0, INFINITY, ~0u}};
    r.hit.geomID = RTC_INVALID_GEOMETRY_ID;
    return r;
}

static void normalize(float v[3]) {
    float length = sqrtf(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]);
    for (int k = 0; k < 3; k++) v[k] /= length;
}

static int ascending(const void *a, const void *b) { return *(double *)a > *(double *)b ? 1 : -1; }
static double median(double *t) { qsort(t, PASSES, sizeof *t, ascending); return t[PASSES / 2]; }

static double single_rays(RTCScene scene, const struct RTCRayHit *rays, long n, int is_shadow, long *hits) {
    double times[PASSES];
    for (int pass = 0; pass < PASSES; pass++) {
        long count = 0;
        double start = omp_get_wtime();
#pragma omp parallel for schedule(dynamic, 1024) reduction(+ : count)
        for (long i = 0; i < n; i++) {
            struct RTCRayHit r = rays[i];
            if (is_shadow) any_hit(scene, &r.ray);
            else closest_hit(scene, &r);
            count += r.ray.tfar != INFINITY;
        }
        times[pass] = omp_get_wtime() - start;
        *hits = count;
    }
    return n / median(times) / 1e6;
}

/* Primary rays as 4x4 packets: Embree's fastest way for coherent rays. */
static double packet_rays(RTCScene scene, const struct RTCRayHit *rays, int width, int height) {
    double times[PASSES];
    for (int pass = 0; pass < PASSES; pass++) {
        double start = omp_get_wtime();
#pragma omp parallel for schedule(dynamic)
        for (int y = 0; y < height / 4; y++)
            for (int x = 0; x < width / 4; x++) {
                _Alignas(64) int valid[16];
                struct RTCRayHit16 p;
                for (int k = 0; k < 16; k++) {
                    const struct RTCRay *r = &rays[(4 * y + k / 4) * width + 4 * x + k % 4].ray;
                    p.ray.org_x[k] = r->org_x, p.ray.org_y[k] = r->org_y, p.ray.org_z[k] = r->org_z;
                    p.ray.dir_x[k] = r->dir_x, p.ray.dir_y[k] = r->dir_y, p.ray.dir_z[k] = r->dir_z;
                    p.ray.tnear[k] = p.ray.time[k] = p.ray.flags[k] = 0, p.ray.tfar[k] = INFINITY;
                    p.ray.mask[k] = p.hit.geomID[k] = valid[k] = -1;
                }
                closest_hits(scene, valid, &p);
            }
        times[pass] = omp_get_wtime() - start;
    }
    return 16.0 * (width / 4) * (height / 4) / median(times) / 1e6;
}

int main(void) {
    struct Header h;
    if (fread(&h, sizeof h, 1, stdin) != 1) return 2;
    RTCDevice device = rtcNewDevice(NULL);
    RTCScene scene = rtcNewScene(device);
    RTCGeometry mesh = rtcNewGeometry(device, RTC_GEOMETRY_TYPE_TRIANGLE);
    void *v = rtcSetNewGeometryBuffer(mesh, RTC_BUFFER_TYPE_VERTEX, 0, RTC_FORMAT_FLOAT3, 12, h.vertices);
    void *t = rtcSetNewGeometryBuffer(mesh, RTC_BUFFER_TYPE_INDEX, 0, RTC_FORMAT_UINT3, 12, h.triangles);
    if (fread(v, 12, h.vertices, stdin) != h.vertices || fread(t, 12, h.triangles, stdin) != h.triangles) return 2;
    rtcCommitGeometry(mesh);
    rtcAttachGeometry(scene, mesh);
    double start = omp_get_wtime();
    rtcCommitScene(scene);
    double build_ms = (omp_get_wtime() - start) * 1e3;

    long pixels = (long)h.width * h.height, bounces = 0, primary_hits, diffuse_hits, shadow_hits;
    struct RTCRayHit *primary = aligned_alloc(64, pixels * sizeof *primary);
    struct RTCRayHit *diffuse = aligned_alloc(64, pixels * sizeof *diffuse);
    for (long i = 0; i < pixels; i++) {
        float x = (i % h.width + 0.5f) / h.width * 2 - 1, y = 1 - (i / h.width + 0.5f) / h.height * 2;
        float d[3], o[3], s[3];
        for (int k = 0; k < 3; k++) d[k] = h.forward[k] + x * h.right[k] + y * h.up[k];
        normalize(d);
        struct RTCRayHit r = primary[i] = ray_from(h.eye, d);
        closest_hit(scene, &r);
        if (r.hit.geomID == RTC_INVALID_GEOMETRY_ID) continue;
        float n[3] = {r.hit.Ng_x, r.hit.Ng_y, r.hit.Ng_z};
        normalize(n);
        float side = n[0] * d[0] + n[1] * d[1] + n[2] * d[2] > 0 ? -1 : 1;
        float z = 2 * drand48() - 1, angle = 2 * M_PI * drand48(), radius = sqrtf(1 - z * z);
        float sphere[3] = {radius * cosf(angle), radius * sinf(angle), z};
        for (int k = 0; k < 3; k++) {
            o[k] = h.eye[k] + r.ray.tfar * (d[k] + 1e-4f * side * n[k]);
            s[k] = side * n[k] + 0.9999f * sphere[k];
        }
        normalize(s);
        diffuse[bounces++] = ray_from(o, s);
    }
    double packets = packet_rays(scene, primary, h.width, h.height);
    double singles = single_rays(scene, primary, pixels, 0, &primary_hits);
    double diffuse_rate = single_rays(scene, diffuse, bounces, 0, &diffuse_hits);
    double shadow_rate = single_rays(scene, diffuse, bounces, 1, &shadow_hits);
    printf("{\"build_ms\": %.1f, \"primary_mrays\": %.2f, \"diffuse_mrays\": %.2f, \"shadow_mrays\": %.2f, "
           "\"primary_hits\": %ld, \"diffuse_hits\": %ld}\n",
           build_ms, fmax(packets, singles), diffuse_rate, shadow_rate, primary_hits, diffuse_hits);
}
